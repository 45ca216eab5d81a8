import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { create } from "tar";
import { FEATURE_CONFIG_TYPE, FEATURE_LAYER_TYPE } from "../../src/images/features/feature.ts";
import { OCI_MANIFEST, Repository } from "../../src/images/registry/client.ts";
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
    return create({ cwd, sync: true, portable: true, mtime: new Date(0) }, ["."]).read() as Buffer;
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

/** Publishes files as a Feature, and returns the digest of its manifest. `login` says where to look for a login. */
export async function publishFeature(
  registry: string,
  repository: string,
  tags: string[],
  files: Record<string, string>,
  login: { env: Record<string, string | undefined>; home: string } = { env: {}, home: "/nonexistent" },
): Promise<string> {
  const target = new Repository(parseReference(`${registry}/${repository}`), login);
  const config = await target.pushBlob(FEATURE_CONFIG_TYPE, Buffer.from("{}"));
  const layer = await target.pushBlob(FEATURE_LAYER_TYPE, packFiles(files));
  const title = `devcontainer-feature-${repository.split("/").at(-1)}.tgz`;
  const layers = [{ ...layer, annotations: { "org.opencontainers.image.title": title } }];
  let digest = "";
  for (const tag of tags) {
    digest = await target.pushManifest(tag, { schemaVersion: 2, mediaType: OCI_MANIFEST, config, layers });
  }
  return digest;
}
