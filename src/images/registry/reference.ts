import { invalid, type Origin } from "../../errors.ts";
import { isDigest } from "./digest.ts";

export const DOCKER_HUB = "docker.io";
const HUB_ALIASES = ["index.docker.io", "registry-1.docker.io"];
const MAX_LENGTH = 512;

const REGISTRY = /^([a-z0-9]([a-z0-9.-]*[a-z0-9])?|\[[0-9a-f:]+\])(:\d{1,5})?$/;
const COMPONENT = /^[a-z0-9]+((\.|__?|-+)[a-z0-9]+)*$/;
const TAG = /^\w[\w.-]{0,127}$/;

export interface Reference {
  /** `HOST[:PORT]` */
  registry: string;
  repository: string;
  /** `latest` if the text has neither a tag nor a digest. */
  tag?: string;
  digest?: string;
}

/** One name for each registry: Docker Hub has three. */
export function canonicalRegistry(host: string): string {
  const name = host.toLowerCase();
  return HUB_ALIASES.includes(name) ? DOCKER_HUB : name;
}

/** Whether the part before the first slash is a host, by Docker's rule. */
export function namesRegistry(text: string): boolean {
  return /^(localhost|[^/]*[.:][^/]*)\//i.test(text);
}

/** Reads `[REGISTRY/]REPOSITORY[:TAG][@DIGEST]` as Docker does. */
export function parseReference(text: string, origin?: Origin): Reference {
  const refuse = (problem: string, hint = "Write it as [REGISTRY/]NAME[:TAG] or [REGISTRY/]NAME@sha256:DIGEST.") =>
    invalid(`${JSON.stringify(text.slice(0, MAX_LENGTH))} is not a valid reference: ${problem}`, origin, hint);
  if (text.length > MAX_LENGTH) throw refuse("it is too long");
  if (text.includes("://")) throw refuse("it is a URL", "Leave out the scheme.");

  const [, name = "", tag, digest] = /^([^@]*?)(?::([^:/@]*))?(?:@(.*))?$/s.exec(text) ?? [];
  if (tag !== undefined && !TAG.test(tag)) throw refuse(tag ? "its tag is malformed" : "its tag is empty");
  if (digest !== undefined && !isDigest(digest)) throw refuse("its digest is malformed");

  const components = name.split("/");
  const registry = namesRegistry(name) ? canonicalRegistry(components.shift() ?? "") : DOCKER_HUB;
  if (!REGISTRY.test(registry) || !URL.canParse(`https://${registry}`)) throw refuse("its registry is not a host name");
  if (!components.every((component) => COMPONENT.test(component))) {
    const onlyCase = components.every((component) => COMPONENT.test(component.toLowerCase()));
    throw onlyCase ? refuse("its name has capitals", "Write the name in lower case.") : refuse("its name is malformed");
  }
  if (registry === DOCKER_HUB && components.length === 1) components.unshift("library");
  return { registry, repository: components.join("/"), tag: tag ?? (digest ? undefined : "latest"), digest };
}
