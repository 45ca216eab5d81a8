import type { Shape } from "./wire.ts";

export const nothing: Shape<null> = (value) => value === null;

export const flag: Shape<boolean> = (value) => typeof value === "boolean";

export const finite: Shape<number> = (value): value is number => Number.isFinite(value);

export function integer(min = 0, max = Number.MAX_SAFE_INTEGER): Shape<number> {
  return (value): value is number => Number.isInteger(value) && (value as number) >= min && (value as number) <= max;
}

export function text(maxLength: number, pattern?: RegExp): Shape<string> {
  return (value): value is string =>
    typeof value === "string" && value.length <= maxLength && (pattern?.test(value) ?? true);
}

export function oneOf<const T extends string>(...words: T[]): Shape<T> {
  return (value): value is T => words.some((word) => word === value);
}

export function optional<T>(shape: Shape<T>): Shape<T | undefined> {
  return (value): value is T | undefined => value === undefined || shape(value);
}

export function either<A, B>(first: Shape<A>, second: Shape<B>): Shape<A | B> {
  return (value): value is A | B => first(value) || second(value);
}

export function listOf<T>(item: Shape<T>, maxLength: number): Shape<T[]> {
  return (value): value is T[] => Array.isArray(value) && value.length <= maxLength && value.every(item);
}

/** These fields and no others, so that nothing unchecked rides along. */
export function record<T extends object>(fields: { [Key in keyof T]-?: Shape<T[Key]> }): Shape<T> {
  return (value): value is T =>
    typeof value === "object" &&
    value !== null &&
    !Array.isArray(value) &&
    Object.keys(value).every((key) => Object.hasOwn(fields, key)) &&
    Object.entries<Shape<unknown>>(fields).every(([key, shape]) => shape((value as Record<string, unknown>)[key]));
}
