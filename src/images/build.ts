import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { BerthError } from "../errors.ts";
import type { Task } from "../events.ts";
import type { BuildRequest, Runtime } from "../runtime/runtime.ts";
import { makePrivateFolder } from "../store/files.ts";
import { livingOwners } from "../store/lock.ts";
import { processStamp } from "../store/processes.ts";
import { accountDockerfile } from "./dockerfile/account.ts";
import { userIdDockerfile } from "./dockerfile/user-id.ts";
import { asRootOn } from "./dockerfile/write.ts";
import { writeFeatureContext } from "./features/layers.ts";
import type { ImageBuild } from "./recipe.ts";

export interface BuildContext {
  runtime: Runtime;
  cacheFolder: string;
  noCache?: boolean;
}

/** A folder that goes when the work ends or, if this process is killed, at the next build. */
async function inScratchFolder(cacheFolder: string, work: (folder: string) => Promise<void>): Promise<void> {
  const parent = join(cacheFolder, "builds");
  makePrivateFolder(parent);
  livingOwners(parent);
  const folder = join(parent, processStamp());
  mkdirSync(folder);
  try {
    await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Berth's own build steps speak to the user through lines of their output. */
function hearingWarnings(task: Task): Task {
  return {
    ...task,
    output(text) {
      const message = /^(?:#\d+ [\d.]+ )?berth-warning: (.+)$/m.exec(text)?.[1];
      if (message) task.warn({ message });
      else task.output(text);
    },
  };
}

export async function buildImage(
  build: ImageBuild,
  { runtime, cacheFolder, noCache }: BuildContext,
  task: Task,
): Promise<void> {
  const common = { tag: build.tag, platform: build.platform, labels: { ...build.labels, "berth.image": "1" } };
  if (build.kind === "dockerfile") {
    const { settings } = build;
    const labels = { ...settings.labels, ...common.labels };
    // Base images have been pulled, and other names are given afterwards.
    const request: BuildRequest = {
      ...settings,
      ...common,
      labels,
      pull: undefined,
      tags: undefined,
      noCache: noCache || settings.noCache,
    };
    return runtime.images.build(request, task);
  }

  const base = await runtime.images.inspect(build.base);
  if (!base) {
    throw new BerthError("build_failed", `The image ${build.base} was removed during the build`, {
      hint: "Try again.",
    });
  }
  const on = { baseImage: build.base, imageUser: base.user };
  await inScratchFolder(cacheFolder, (context) => {
    if ("user" in build) {
      const dockerfileText =
        build.kind === "user-id"
          ? userIdDockerfile({ ...build, ...on })
          : accountDockerfile(build, build.base, base.user);
      return runtime.images.build({ ...common, context, dockerfileText, noCache }, hearingWarnings(task));
    }
    if (build.kind === "steps") {
      const instructions = build.steps.flatMap((step) => step.instructions);
      const dockerfileText = asRootOn(build.base, base.user, instructions);
      return runtime.images.build({ ...common, context, dockerfileText, noCache }, task);
    }
    const containerUser = build.containerUser ?? (base.user || "root");
    writeFeatureContext(context, {
      ...on,
      features: build.features,
      containerUser,
      remoteUser: build.remoteUser ?? containerUser,
    });
    return runtime.images.build({ ...common, context, dockerfile: join(context, "Dockerfile"), noCache }, task);
  });
}
