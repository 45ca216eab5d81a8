import type { BuildOptions } from "../../berths/api.ts";
import { documentOf } from "../../berths/interop/configuration.ts";
import { projectOf } from "../../berths/interop/project.ts";
import { BerthError } from "../../errors.ts";
import { splitFields } from "../../sources/docker-flags/fields.ts";
import type { Invocation } from "../invocation.ts";
import type { Flags } from "./flags.ts";
import { imageInterop, lockfileMode, pairsOf, targetOf } from "./options.ts";
import { ociAuthDiagnostics, succeed } from "./outcome.ts";

/** Of buildx's exporters, those that leave the image in the engine or a registry. */
function readOutput(output: string): { names: string[]; push: boolean } {
  const { type = "", name, push, ...others } = pairsOf(splitFields(output, { kind: "flag", name: "--output" })) ?? {};
  if (["docker", "image", "registry"].includes(type) && Object.keys(others).length === 0)
    return { names: name?.split(",") ?? [], push: type === "registry" || push === "true" };
  throw new BerthError("unsupported", `--output ${output} is not supported`, {
    hint: "Use type=docker, type=image or type=registry, with name= or push=. For a file, build and then `docker save`.",
  });
}

function namesOf({ imageName = [], push, output }: Flags): Pick<BuildOptions, "tags" | "push"> {
  if (push && output)
    throw new BerthError("usage", "--push and --output exclude each other", { hint: "Leave one out." });
  const exported = output ? readOutput(output) : { names: [], push };
  const tags = [...imageName, ...exported.names];
  if (exported.push && tags.length === 0)
    throw new BerthError("usage", "There is no name to push the image under", { hint: "Give one with --image-name." });
  return { tags, push: exported.push ? tags : [] };
}

export async function run(flags: Flags, invocation: Invocation): Promise<undefined> {
  const { context, call } = invocation;
  const { platform } = flags;
  if (platform?.includes(",")) {
    throw new BerthError("unsupported", "--platform with several platforms is not supported", {
      hint: "Build and push each under its own name, and join them with `docker manifest create`.",
    });
  }
  const target = targetOf({ ...flags, workspaceFolder: flags.workspaceFolder ?? invocation.target }, invocation);
  const options = await projectOf(context, target, {
    ...call,
    ...namesOf(flags),
    noCache: flags.noCache,
    lockfile: lockfileMode(flags),
    interop: { ...imageInterop(flags), platform, imageLabels: pairsOf(flags.label) },
  });
  const { image, tags } = await invocation.client.build(options);
  // For Compose the reference CLI gives the image's own name bare, not in a list.
  const unnamed = documentOf(context, target, {}).get("dockerComposeFile") ? image : [image];
  return succeed({ imageName: tags.length > 0 ? tags : unnamed, ociAuthDiagnostics }, invocation);
}
