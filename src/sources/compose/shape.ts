import { canonicalJson } from "../../blueprint/hash.ts";
import { didYouMean } from "../../blueprint/suggest.ts";
import { invalid } from "../../errors.ts";
import type { Warning } from "../../events.ts";
import type { PathContext } from "../docker-flags/context.ts";
import { childPath, Value } from "../value.ts";
import type { Erasures } from "../yaml.ts";

export interface Context extends PathContext {
  warn(warning: Warning): void;
}

/** All that is known about one kind of value in a Compose file. No method changes its arguments. */
export interface Shape {
  /** Checks a value as one file wrote it, and gives its long form. */
  read(value: Value, context: Context): Value;
  /** Without it, the later value replaces the earlier. */
  merge?(below: Value, above: Value): Value;
  /** Adds defaults and checks what must be there, once all files are merged. */
  finish?(value: Value, context: Context): Value;
  /** The value as `docker compose config --format json` shows it, if that is not the long form. */
  print?(value: Value): unknown;
  /** A null is a value of its own. Elsewhere it leaves an earlier file's value alone, and is an error without one. */
  nullable?: boolean;
  /** Printed even when it is false, zero or empty. */
  printsEmpty?: boolean;
}

const anything: Shape = {
  read: (value) => value,
  merge: (below, above) => (below.isMap && above.isMap ? mergeMembers(below, above, () => anything) : above),
  nullable: true,
};

/** Wraps plain data that stands for `value`, such as its long form. */
export function standIn(value: Value, data: unknown): Value {
  return Value.from(data, value.origin, value.path);
}

/** A copy of an object with members set or, given `undefined`, removed. Plain data takes the object's origin. */
export function withMembers(value: Value, changes: Record<string, unknown>): Value {
  const members = new Map(value.map());
  for (const [key, data] of Object.entries(changes)) {
    if (data === undefined) members.delete(key);
    else members.set(key, data instanceof Value ? data : Value.from(data, value.origin, childPath(value.path, key)));
  }
  return value.with(members);
}

export function mapMembers(value: Value, change: (member: Value, key: string) => Value): Value {
  return value.with(new Map([...value.map()].map(([key, member]) => [key, change(member, key)])));
}

export function membersOf(value: Value | undefined): [string, Value][] {
  return [...(value?.map() ?? [])];
}

/** Whether a value asks for nothing: it is absent, null, false, zero or empty. */
export function isEmpty(value: Value | undefined): boolean {
  const content = value?.content;
  return content instanceof Map ? content.size === 0 : Array.isArray(content) ? content.length === 0 : !content;
}

export function merge(shape: Shape, below: Value | undefined, above: Value): Value {
  if (!below || below.content === null) return above;
  if (above.content === null) return shape.nullable && !shape.merge ? above : below;
  return shape.merge?.(below, above) ?? above;
}

/** Removes what a later document tagged `!reset` or `!override`. */
export function erase(value: Value, erasures: Erasures | true | undefined): Value {
  if (erasures === true) return value.with(new Map());
  if (!erasures || !value.isMap) return value;
  const members = new Map(value.map());
  for (const [key, inner] of erasures) {
    const member = members.get(key);
    if (member && inner !== true) members.set(key, erase(member, inner));
    else members.delete(key);
  }
  return value.with(members);
}

function mergeMembers(below: Value, above: Value, shapeOf: (key: string) => Shape): Value {
  const members = new Map(below.map());
  for (const [key, member] of above.map()) members.set(key, merge(shapeOf(key), members.get(key), member));
  return below.with(members);
}

export function print(shape: Shape, value: Value): unknown {
  return shape.print && value.content !== null ? shape.print(value) : value.toJSON();
}

export function finish(shape: Shape, value: Value, context: Context): Value {
  if (value.content !== null) return shape.finish?.(value, context) ?? value;
  if (shape.nullable) return value;
  throw invalid(`"${value.path}" has no value`, value.origin, "Give it a value, or remove the key.");
}

function objectOf(shapeOf: (key: string) => Shape, checkKey: (key: string, member: Value) => void) {
  return {
    read: (value: Value, context: Context) =>
      mapMembers(value, (member, key) => {
        checkKey(key, member);
        return member.content === null ? member : shapeOf(key).read(member, context);
      }),
    merge: (below: Value, above: Value) => mergeMembers(below, above, shapeOf),
    finish: (value: Value, context: Context) =>
      mapMembers(value, (member, key) => finish(shapeOf(key), member, context)),
  };
}

/** An object whose keys the user chooses. */
export function mapOf(shape: Shape, checkKey: (key: string, member: Value) => void = () => {}): Shape {
  return { ...objectOf(() => shape, checkKey), print: (value) => value.record((member) => print(shape, member)) };
}

interface StructRules {
  required?: string[];
  defaults?: Record<string, unknown>;
  /** What is printed for members that are absent. */
  printed?: Record<string, unknown>;
}

/** An object with known keys, and any that start with `x-`. */
export function struct(fields: Record<string, Shape>, { required, defaults, printed }: StructRules = {}): Shape {
  const shapes = new Map(Object.entries(fields));
  const object = objectOf(
    (key) => shapes.get(key) ?? anything,
    (key, member) => {
      if (shapes.has(key) || key.startsWith("x-")) return;
      const hint = didYouMean(key, shapes.keys()) ?? 'Check its indentation, or start your own keys with "x-".';
      throw invalid(`Unknown key "${member.path}"`, member.origin, hint);
    },
  );
  return {
    ...object,
    printsEmpty: true,
    finish(value, context) {
      const missing = required?.find((key) => !value.get(key));
      if (missing) throw invalid(`"${value.path}" has no "${missing}"`, value.origin, `Add "${missing}" to it.`);
      const absent = Object.entries(defaults ?? {}).filter(([key]) => !value.get(key));
      return object.finish(withMembers(value, Object.fromEntries(absent)), context);
    },
    print(value) {
      const shown = { ...printed };
      for (const [key, member] of value.map()) {
        const shape = shapes.get(key);
        const isShown = shape && member.content !== null && (shape.printsEmpty || !isEmpty(member));
        const data = isShown ? print(shape, member) : undefined;
        if (data !== undefined) shown[key] = data;
      }
      return shown;
    },
  };
}

/** Items with the same identity are one: the later takes the place of the earlier. */
export type Identity = (item: Value) => unknown;
export const byContent: Identity = (item) => canonicalJson(item.toJSON());

/** A list that later files add to. An item may be read as a list, which stands for several. */
export function listOf(shape: Shape, identity: Identity = (item) => item): Shape {
  const unique = (list: Value, items: Value[]) => list.with([...new Map(items.map((i) => [identity(i), i])).values()]);
  return {
    read: (value, context) =>
      unique(
        value,
        value.list().flatMap((item) => shape.read(item, context).items()),
      ),
    merge: (below, above) => unique(below, [...below.list(), ...above.list()]),
    finish: (value, context) => value.with(value.list().map((item) => finish(shape, item, context))),
    print: (value) => value.list().map((item) => print(shape, item)),
  };
}

/** A shape that also has other spellings, which `expand` rewrites before they are read. */
export function spelled(shape: Shape, expand: (value: Value, context: Context) => Value): Shape {
  return { ...shape, read: (value, context) => shape.read(expand(value, context), context) };
}

/** An object that may be written as just the value of one member. */
export function shortFor(key: string, shape: Shape): Shape {
  return spelled(shape, (value) => (value.isMap ? value : value.with(new Map([[key, value]]))));
}

export function oneOrMore(list: Shape): Shape {
  return spelled(list, (value) => value.with(value.items()));
}

/** A shape with one more step after its own `finish`. */
export function finished(shape: Shape, step: (value: Value, context: Context) => Value): Shape {
  return { ...shape, finish: (value, context) => step(finish(shape, value, context), context) };
}

export const nullable = (shape: Shape): Shape => ({ ...shape, nullable: true });
export const printsEmpty = (shape: Shape): Shape => ({ ...shape, printsEmpty: true });
