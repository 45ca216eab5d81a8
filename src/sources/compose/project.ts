import type { Origin } from "../../errors.ts";
import type { Value } from "../value.ts";
import type { ResourceKind } from "./schema.ts";

/** A loaded and checked project. Its values are in the long syntax, with absolute paths. */
export interface ComposeProject {
  name: string;
  /** Whether the caller, a variable or a file gave the name, rather than a fallback or the folder. */
  nameIsExplicit: boolean;
  folder: string;
  files: string[];
  /** The selected services. */
  services: Map<string, Value>;
  /** Only what those services use. */
  resources: Record<ResourceKind, Map<string, Value>>;
  /** The top-level keys that start with `x-`. */
  extensions: Map<string, Value>;
  /** A variable as the file at `origin` sees it: an included project has variables of its own. */
  variable(name: string, origin: Origin): string | undefined;
}
