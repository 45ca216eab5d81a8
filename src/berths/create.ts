import { existsSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { makePrivateFolder, temporaryName } from "../store/files.ts";
import { Git } from "../workspace/clone/git.ts";
import type { Berth, CreateOptions, RemoveOptions } from "./api.ts";
import { berthHandle } from "./berth.ts";
import { newBranch } from "./branches/new.ts";
import type { Context } from "./context.ts";
import { throwawayName } from "./throwaway.ts";

const AS_BERTH = ["-c", "user.name=Berth", "-c", "user.email=berth@localhost", "-c", "commit.gpgSign=false"];

/** A repository with one empty commit, of which every berth without a project is a branch. */
async function emptyProject({ folders, env }: Context): Promise<string> {
  const folder = join(folders.state, "empty", "work");
  if (existsSync(folder)) return folder;
  const temporary = temporaryName(folder);
  try {
    makePrivateFolder(temporary);
    const git = new Git(temporary, { env });
    await git.run("init", "--quiet", "--initial-branch=main");
    await git.run(...AS_BERTH, "commit", "--quiet", "--allow-empty", "--message=Start");
    renameSync(temporary, folder);
  } catch (error) {
    rmSync(temporary, { recursive: true, force: true });
    if (!existsSync(folder)) throw error;
  }
  return folder;
}

export async function create(context: Context, options: CreateOptions): Promise<Berth> {
  const own = {
    path: await emptyProject(context),
    name: throwawayName("box"),
    config: false,
    throwaway: true,
  } as const;
  const { berth, main } = await newBranch(context, { ...options, ...own });
  const handle = berthHandle(context, berth, main);
  // There is no project that its work could land in.
  const { remove: removeGuarded } = handle;
  const remove = (how: RemoveOptions = {}) => removeGuarded({ force: true, volumes: true, ...how });
  return Object.assign(handle, { remove, [Symbol.asyncDispose]: async () => void (await remove()) });
}
