import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { hashOf } from "../blueprint/hash.ts";
import { StateFile } from "./files.ts";
import type { Folders } from "./folders.ts";

/** What the user has allowed one project folder to do on the host: a file for each, named for its hash. */
export class Approvals {
  readonly #path: string;
  readonly #project: string;

  constructor(folders: Folders, project: string) {
    this.#path = join(folders.state, "trust", hashOf(project, 32));
    this.#project = project;
  }

  has(hash: string): boolean {
    return existsSync(join(this.#path, `${hash}.json`));
  }

  /** The description is for whoever reads the folder. */
  add({ hash, description }: { hash: string; description: string }): void {
    new StateFile(join(this.#path, `${hash}.json`), 1).write({ project: this.#project, description });
  }

  clear(): void {
    rmSync(this.#path, { recursive: true, force: true });
  }
}
