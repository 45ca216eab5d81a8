import { existsSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { hashOf } from "../../blueprint/hash.ts";
import { BerthError, hasCode } from "../../errors.ts";
import { cannotWrite, makePrivateFolder, StateFile, temporaryName } from "../../store/files.ts";
import { isDigest } from "../registry/digest.ts";
import { INSTALL_SCRIPT, MANIFEST_FILE } from "./feature.ts";
import type { RemoteSource } from "./source.ts";

const FORMAT = 1;

/** What a tag or URL stood for when it was last asked. */
export interface Resolution {
  digest: string;
  resolvedMs: number;
}

const missingFile = (folder: string) => [MANIFEST_FILE, INSTALL_SCRIPT].find((name) => !existsSync(join(folder, name)));

/** The cached versions of one Feature. Each folder appears whole, by a rename, so processes need no lock. */
export class FeatureCache {
  readonly #content: string;
  readonly #resolution: StateFile<Resolution>;
  readonly #name: string;

  constructor(cacheFolder: string, source: RemoteSource) {
    const root = join(cacheFolder, `features-${FORMAT}`);
    const tag = source.kind === "oci" ? source.reference.tag : undefined;
    this.#name = source.name;
    this.#content = join(root, source.kind);
    this.#resolution = new StateFile(join(root, "tags", `${hashOf([source.name, tag])}.json`), FORMAT);
  }

  folderOf(digest: string): string {
    return join(this.#content, digest.replace(":", "-"));
  }

  has(digest: string): boolean {
    return missingFile(this.folderOf(digest)) === undefined;
  }

  /** The last resolution, if its content is still here. */
  recall(): Resolution | undefined {
    const resolution = this.#resolution.read();
    return isDigest(resolution?.digest) && this.has(resolution.digest) ? resolution : undefined;
  }

  remember(digest: string): void {
    this.#resolution.write({ digest, resolvedMs: Date.now() });
  }

  async add(digest: string, archive: Buffer): Promise<void> {
    const { unpack } = await import("./archive.ts");
    const folder = this.folderOf(digest);
    const temporary = temporaryName(folder);
    try {
      makePrivateFolder(temporary);
      await unpack(archive, temporary, this.#name);
      const missing = missingFile(temporary);
      if (missing) {
        const hint = "Check that the id names a Feature, and not a Template or a collection.";
        throw new BerthError("config_invalid", `${this.#name} is not a Feature: it has no ${missing}`, { hint });
      }
      // A cache cleaner may have left a part of it.
      if (existsSync(folder) && !this.has(digest)) rmSync(folder, { recursive: true, force: true });
      renameSync(temporary, folder);
    } catch (error) {
      if (hasCode(error, "ENOTEMPTY", "EEXIST") && this.has(digest)) return;
      throw error instanceof BerthError ? error : cannotWrite(folder, error);
    } finally {
      if (existsSync(temporary)) rmSync(temporary, { recursive: true, force: true });
    }
  }
}
