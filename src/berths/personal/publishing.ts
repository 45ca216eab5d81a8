import { basename, join } from "node:path";
import { invalid } from "../../errors.ts";
import { contextFiles } from "../../images/dockerfile/context-hash.ts";
import type { Survey } from "../../images/survey.ts";
import { PERSONAL_FILE } from "../../sources/personal/documents.ts";

/** Git ignores these files, but `COPY . .` does not. */
export function refusePersonalFiles(survey: Survey | undefined): void {
  const { build, origin } = survey?.source ?? {};
  if (!build || !survey?.dockerfile) return;
  const read = contextFiles(build.context, build.dockerfile, survey.dockerfile.contextPaths);
  const personal = read.filter((path) => PERSONAL_FILE.test(basename(path)));
  if (personal.length === 0) return;
  const hint = `Add ${personal.join(" and ")} to ${join(build.context, ".dockerignore")}.`;
  throw invalid(
    `The Dockerfile would copy your own ${personal.join(" and ")} into an image to be pushed`,
    origin,
    hint,
  );
}
