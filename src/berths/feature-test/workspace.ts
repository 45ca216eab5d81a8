import {
  accessSync,
  chmodSync,
  constants,
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isInside } from "../../blueprint/paths.ts";
import { BerthError, invalid } from "../../errors.ts";
import { packFolder } from "../../images/authoring/archive.ts";
import { TEST_LIBRARY } from "../../images/authoring/scaffold.ts";
import { unpack } from "../../images/features/archive.ts";
import type { Host } from "../../sources/host.ts";
import { cannotWrite } from "../../store/files.ts";
import type { TestCase } from "./cases.ts";
import { LIBRARY_SCRIPT } from "./library.ts";

/** Any user of the container may run and write anything. The folder above keeps the host's other users out. */
const OPEN = 0o777;

function permits(folder: string, mode: number): boolean {
  try {
    accessSync(folder, mode);
    return true;
  } catch {
    return false;
  }
}

/** The project that one test runs in. It is complete before a container can write to it, and never written again. */
export class Workspace {
  readonly folder: string;
  readonly configFile: string;
  readonly #scratch: string;
  readonly #project: string;
  readonly #host: Host;

  constructor(project: string, host: Host) {
    try {
      this.#scratch = host.realPath(mkdtempSync(join(tmpdir(), "feature-test-")));
    } catch (cause) {
      throw cannotWrite(tmpdir(), cause);
    }
    this.folder = join(this.#scratch, "feature-test");
    this.configFile = join(this.folder, ".devcontainer/devcontainer.json");
    this.#project = host.realPath(project);
    this.#host = host;
  }

  /** Tests often share files through links, so those are followed, but not out of the project. */
  #copy(from: string, to: string, above: string[] = []): void {
    const real = this.#host.realPath(from);
    if (!isInside(this.#project, real) || above.includes(real)) {
      const problem = above.includes(real) ? "leads to a folder that holds it" : "leads out of the project";
      throw invalid(`This link ${problem}`, { kind: "file", name: from }, "Put a copy in its place.");
    }
    const kind = this.#host.kind(real);
    if (kind === "file") copyFileSync(real, to);
    else if (kind === "folder") mkdirSync(to, { recursive: true });
    else throw invalid("This is not a file or a folder, or a link to one", { kind: "file", name: from }, "Remove it.");
    chmodSync(to, OPEN);
    for (const name of this.#host.list(real)) this.#copy(join(from, name), join(to, name), [...above, real]);
  }

  async fill({ name, config, sources, folder }: TestCase): Promise<void> {
    const configFolder = join(this.folder, ".devcontainer");
    const extras = name.scenario && join(folder, name.scenario);
    try {
      this.#copy(folder, this.folder);
      writeFileSync(join(this.folder, TEST_LIBRARY), LIBRARY_SCRIPT);
      chmodSync(join(this.folder, TEST_LIBRARY), OPEN);
      mkdirSync(configFolder, { recursive: true });
      chmodSync(configFolder, OPEN);
      writeFileSync(this.configFile, JSON.stringify(config, null, 2));
      if (extras && this.#host.kind(extras) === "folder") this.#copy(extras, configFolder);
      // By way of an archive, so that the test installs what would be published.
      for (const [copy, source] of sources) await unpack(packFolder(source), join(configFolder, copy), copy);
    } catch (cause) {
      throw cause instanceof BerthError ? cause : cannotWrite(this.folder, cause);
    }
  }

  /** The topmost folders that this user cannot empty, as a container's other users leave them. */
  lockedFolders(path = "."): string[] {
    const folder = join(this.folder, path);
    if (!permits(folder, constants.R_OK | constants.X_OK)) return [path];
    const entries = readdirSync(folder, { withFileTypes: true });
    // An empty one can be removed as it is, and may be a mount point.
    if (entries.length > 0 && !permits(folder, constants.W_OK)) return [path];
    return entries.flatMap((entry) => (entry.isDirectory() ? this.lockedFolders(`${path}/${entry.name}`) : []));
  }

  remove(): void {
    rmSync(this.#scratch, { recursive: true, force: true });
  }
}
