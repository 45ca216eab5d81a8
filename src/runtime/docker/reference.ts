import { BerthError } from "../../errors.ts";

function checked(reference: string): string {
  // Its slashes go into a URL as they are, so no part between them may be empty or `..`.
  if (/^[\w[][\w.:@[\]-]*(\/\w[\w.:@+-]*)*$/.test(reference)) return reference;
  throw new BerthError("config_invalid", `${JSON.stringify(reference)} is not an image's name`, {
    hint: "Write it as [REGISTRY/]NAME[:TAG][@DIGEST].",
  });
}

export function imageRoute(reference: string): string {
  return `/images/${checked(reference)}`;
}

/** `version` is the digest if there is one, else the tag. It is never empty: to an engine that means every tag. */
export function splitReference(reference: string): { repository: string; version: string } {
  const [name = "", digest] = checked(reference).split("@");
  const [, repository = name, tag = "latest"] = /^(.*):([^:/]+)$/.exec(name) ?? [];
  return { repository, version: digest ?? tag };
}
