import { resolve } from "node:path";
import type { BuildSecret, BuildSettings, ImageSource, PullPolicy } from "../../blueprint/image.ts";
import { parseExtraHost } from "../docker-flags/addresses.ts";
import { parsePlatform } from "../docker-flags/platform.ts";
import type { Value } from "../value.ts";
import { isUrl } from "./scalars.ts";
import { membersOf } from "./shape.ts";
import { granted } from "./storage.ts";
import {
  given,
  readUlimit,
  refusal,
  refuseAny,
  type Translation,
  textMap,
  texts,
  warnOfAny,
  withoutUndefined,
} from "./translation.ts";

function buildSecret(grant: Value, translation: Translation): BuildSecret {
  const declared = granted(grant, "secrets", translation);
  warnOfAny(grant, ["uid", "gid", "mode"], "the Dockerfile's --mount sets that", translation);
  const id = (given(grant, "target") ?? grant.get("source"))?.string() ?? "";
  const variable = declared.get("environment");
  if (!variable) return { id, file: declared.get("file")?.string() ?? "" };
  if (translation.host.env(variable.string()) !== undefined) return { id, env: variable.string() };
  throw refusal(variable, "a build cannot take a secret from an env file", 'Export the variable, or use "file".');
}

function location(value: Value): string {
  if (value.string().startsWith("service:")) {
    throw refusal(value, "one service's build cannot wait for another's", "Use a stage of one Dockerfile.");
  }
  return isUrl(value.string()) ? value.string() : resolve(value.string());
}

function checkBuild(build: Value, translation: Translation): void {
  if (build.get("isolation")?.content !== "default") refuseAny(build, ["isolation"], "it is for Windows containers");
  refuseAny(build, ["no_cache_filter"], 'the cache is on or off for a whole build, by "no_cache"');
  const attestations = ["provenance", "sbom"].filter((key) => build.get(key)?.content !== "false");
  warnOfAny(build, attestations, "an image that is not pushed keeps no attestations", translation);
  if (build.get("platforms")?.list()[1]) {
    warnOfAny(build, ["platforms"], "only the platform that runs is built", translation);
  }
}

function buildSettings(build: Value, translation: Translation): BuildSettings {
  checkBuild(build, translation);
  const context = location(build.get("context") ?? build.with(translation.folder));
  const dockerfileText = given(build, "dockerfile_inline")?.string();
  const dockerfile = dockerfileText ? undefined : (given(build, "dockerfile")?.string() ?? "Dockerfile");
  const entitlements = new Set(texts(build.get("entitlements")));
  if (given(build, "privileged")) entitlements.add("security.insecure");
  const each = <T>(key: string, read: (item: Value) => T) => given(build, key)?.list().map(read);
  const [ssh, ulimits] = [given(build, "ssh"), given(build, "ulimits")];
  return withoutUndefined<BuildSettings>({
    context,
    dockerfile: dockerfile && !isUrl(context) ? resolve(context, dockerfile) : dockerfile,
    dockerfileText,
    target: given(build, "target")?.string(),
    args: textMap(build.get("args")),
    labels: textMap(build.get("labels")),
    tags: texts(given(build, "tags")),
    cacheFrom: texts(given(build, "cache_from")),
    cacheTo: texts(given(build, "cache_to")),
    noCache: given(build, "no_cache")?.boolean(),
    pull: given(build, "pull")?.boolean(),
    network: given(build, "network")?.string(),
    extraHosts: each("extra_hosts", (item) => parseExtraHost(item.string(), item.origin)),
    shmSize: Number(build.get("shm_size")?.content) || undefined,
    ulimits: ulimits && Object.assign({}, ...membersOf(ulimits).map(([name, limit]) => readUlimit(name, limit))),
    secrets: each("secrets", (grant) => buildSecret(grant, translation)),
    ssh: ssh && membersOf(ssh).map(([id, key]) => (key.content ? `${id}=${key.string()}` : id)),
    contexts: given(build, "additional_contexts")?.record(location),
    entitlements: entitlements.size ? [...entitlements] : undefined,
  });
}

function pullPolicy(policy: Value | undefined, { warn }: Translation): PullPolicy | undefined {
  if (!policy || policy.content === "build") return undefined;
  const name = policy.string();
  if (name === "always" || name === "never" || name === "missing") return name;
  const hint = "Berth does not keep the time of a pull. Write always or missing.";
  warn({ message: `"${policy.path}" counts as always`, hint, origin: policy.origin });
  return "always";
}

function platformOf({ service, project }: Translation): string | undefined {
  const [only, second] = service.get("build")?.get("platforms")?.list() ?? [];
  const written = given(service, "platform") ?? (second ? undefined : only);
  if (written) return parsePlatform(written.string(), written.origin);
  const name = "DOCKER_DEFAULT_PLATFORM";
  return parsePlatform(project.variable(name, service.origin) ?? "", { kind: "flag", name });
}

export function imageSource(name: string, translation: Translation): ImageSource {
  const { service, project } = translation;
  const [image, build] = [given(service, "image"), service.get("build")];
  return withoutUndefined<ImageSource>({
    reference: image?.string() ?? `${project.name}-${name}`.toLowerCase(),
    build: build && buildSettings(build, translation),
    platform: platformOf(translation),
    pull: pullPolicy(service.get("pull_policy"), translation),
    origin: (build ?? image ?? service).origin,
  });
}
