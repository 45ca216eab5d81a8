import { resolve } from "node:path";
import { isLocalFeature } from "../../blueprint/image.ts";
import { didYouMean } from "../../blueprint/suggest.ts";
import { invalid, type Origin } from "../../errors.ts";
import { namesRegistry, parseReference, type Reference } from "../registry/reference.ts";
import { LEGACY_IDS, modernId } from "./legacy.ts";

/** Where a Feature comes from. `name` is the same for all its versions. */
export type RemoteSource = { kind: "oci"; name: string; reference: Reference } | { kind: "tarball"; name: string };
export type Source = RemoteSource | { kind: "local"; name: string };

const FORMS = 'Name a Feature as "REGISTRY/NAMESPACE/NAME:VERSION", an https:// URL, or a path that starts with "./".';

/** Configs keep the capitals of a GitHub account, an empty tag or a collection's old home, and other tools take them. */
function asPublished(id: string): string {
  return id
    .toLowerCase()
    .replace(/:$/, "")
    .replace(/^ghcr\.io\/devcontainers-contrib\//, "ghcr.io/devcontainers-extra/");
}

/** Reads a Feature's id. It touches neither disk nor network. */
export function parseSource(id: string, origin: Origin, baseFolder: string): Source {
  if (isLocalFeature(id)) return { kind: "local", name: resolve(baseFolder, id) };
  if (/^https:\/\//i.test(id) && URL.canParse(id)) return { kind: "tarball", name: new URL(id).href };

  const refuse = (problem: string, hint: string) =>
    invalid(`The Feature ${JSON.stringify(id)} ${problem}`, origin, hint);
  if (id.includes("://")) throw refuse("is not an HTTPS URL", FORMS);
  if (id.startsWith("/")) throw refuse("is an absolute path", "Write the path relative to the config's folder.");
  const text = asPublished(modernId(id) ?? id);
  if (!namesRegistry(text)) throw refuse("names no registry", didYouMean(id, LEGACY_IDS) ?? FORMS);
  const reference = parseReference(text, origin);
  return { kind: "oci", name: `${reference.registry}/${reference.repository}`, reference };
}
