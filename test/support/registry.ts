import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { packFolder } from "../../src/images/authoring/archive.ts";
import { featureArtifact, pushArtifact } from "../../src/images/authoring/artifact.ts";
import { Repository } from "../../src/images/registry/client.ts";
import { parseReference } from "../../src/images/registry/reference.ts";

export function writeFiles(folder: string, files: Record<string, string>): void {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
}

/** A tar archive that is the same for the same files. */
export function packFiles(files: Record<string, string>): Buffer {
  const cwd = mkdtempSync(join(tmpdir(), "berth-pack-"));
  try {
    writeFiles(cwd, files);
    return packFolder(cwd);
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

/** Publishes files as a Feature, and returns the digest of its manifest. `login` says where to look for a login. */
export function publishFeature(
  registry: string,
  repository: string,
  tags: string[],
  files: Record<string, string>,
  login: { env: Record<string, string | undefined>; home: string } = { env: {}, home: "/nonexistent" },
): Promise<string> {
  const target = new Repository(parseReference(`${registry}/${repository}`), login);
  return pushArtifact(target, featureArtifact(basename(repository), packFiles(files)), tags);
}
