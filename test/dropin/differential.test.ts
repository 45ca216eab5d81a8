import { test } from "vitest";
import { KIT_FOLDER } from "../../src/guest/kit/layout.ts";
import { docker26, docker26As, rootlessPodman } from "../support/engines.ts";
import { eventually } from "../support/project.ts";
import { SET_UPS } from "./set-ups.ts";
import { twoTools } from "./tools.ts";

// Each set-up comes up in the same folder with one tool and then with the other, so that paths and ids are the same.

const LOOK = `id; pwd; env | sort; cat /features /tmp/hooks 2>/dev/null; sh -lc 'echo "login: $PATH"'
grep '^tmpfs /scratch' /proc/mounts; true`;

/** Those that differ from one container or shell to the next, and those that docs/drop-in.md lists as Berth's. */
const PASSED_OVER = /^(HOSTNAME|SHLVL|_|BERTH_EXEC|SSH_AUTH_SOCK|GIT_CONFIG_SYSTEM|BROWSER|TERMINFO_DIRS)=.*\n/gm;
const isGuestKit = ({ Destination, RW }) => !RW && Destination === KIT_FOLDER;

const withoutAttach = (log) => log.replace(/^postAttach.*\n?/gm, "").trim();

async function settingsOf({ docker }, id) {
  const [{ Config, HostConfig, Mounts }] = JSON.parse(await docker("inspect", id));
  const stack = Config.Labels["com.docker.compose.project"];
  const services = ["--filter", `label=com.docker.compose.project=${stack}`, "--format", "{{.Names}}"];
  // The engine lists a tmpfs in one of two places, so that is compared from inside.
  const mounts = Mounts.filter((mount) => mount.Type !== "tmpfs" && !isGuestKit(mount));
  return {
    user: Config.User || "root",
    env: Config.Env.toSorted(),
    mounts: mounts.map(({ Destination, Type, Name, Source, RW }) => [Destination, Type, Name ?? Source, RW]).sort(),
    identity: [Config.Labels["devcontainer.local_folder"], Config.Labels["devcontainer.config_file"]],
    metadata: JSON.parse(Config.Labels["devcontainer.metadata"] ?? "[]"),
    capabilities: (HostConfig.CapAdd ?? []).map((name) => name.replace("CAP_", "")),
    security: (HostConfig.SecurityOpt ?? []).map((option) => option.replace(/=true$/, "")),
    init: Boolean(HostConfig.Init),
    memory: HostConfig.Memory,
    services: stack && (await docker("ps", ...services)).split("\n").sort(),
  };
}

test.concurrent.for(Object.entries(SET_UPS))("%s", { timeout: 600_000 }, async ([, setUp], context) => {
  const { expect } = context;
  const { files, flags = [], upFlags = [], shows, started } = setUp;
  const engine = setUp.withoutRoot ? docker26As(rootlessPodman.owner.uid, rootlessPodman.owner.gid) : docker26;
  const { user, berth, reference, name, folder } = twoTools(files, context, { engine });
  if (setUp.prebuilt) await user.docker("build", "-t", `${name}-base`, `${folder}/.devcontainer`);
  const read = (id, file) => user.docker("exec", id, "sh", "-c", `cat ${file} 2>/dev/null; true`);

  async function bringUp(maker, visitor) {
    const { containerId, ...result } = await maker.json("up", ...flags, ...upFlags);
    if (started) await eventually(() => read(containerId, "/tmp/started")).toBe(started);
    const settings = await settingsOf(user, containerId);
    const look = async (tool) => (await tool.ok("exec", ...flags, "sh", "-c", LOOK)).replace(PASSED_OVER, "");
    const inside = await look(maker);
    const hooks = await read(containerId, "/tmp/hooks");

    expect(await visitor.json("up", ...flags, ...upFlags)).toEqual({ containerId, ...result });
    const later = await read(containerId, "/tmp/hooks");
    expect(withoutAttach(later)).toBe(withoutAttach(hooks));
    expect(later.split("postAttach").length - 1).toBe(2 * (hooks.split("postAttach").length - 1));
    if (visitor === berth) expect(withoutAttach(await look(visitor))).toBe(withoutAttach(inside));

    await berth.ok("down", ...flags, "--volumes");
    const theirs = await user.docker("volume", "ls", "-q", "--filter", `name=${name}`);
    if (maker === berth) expect(theirs).toBe("");
    else if (theirs) await user.docker("volume", "rm", ...theirs.split("\n"));
    expect(await user.docker("network", "ls", "-q", "--filter", `name=${name}`)).toBe("");
    return { result, settings, inside };
  }

  const ours = await bringUp(berth, reference);
  expect(ours).toEqual(await bringUp(reference, berth));
  expect(ours.inside).toMatch(shows);
});
