import type { CommandEntry } from "./command.ts";

/** Every command. Only the one that is called is loaded. */
export const COMMANDS: Record<string, CommandEntry> = {
  up: { summary: "Make, start and set up a project's berth", load: () => import("./commands/up.ts") },
  new: { summary: "Make a berth on a branch of its own", load: () => import("./commands/new.ts") },
  shell: { summary: "Open a shell in a berth", load: () => import("./commands/shell.ts"), runsCommand: true },
  exec: { summary: "Run a command in a berth", load: () => import("./commands/exec.ts"), runsCommand: true },
  run: {
    summary: "Run a command in a berth that is thrown away after",
    load: () => import("./commands/run.ts"),
    runsCommand: true,
  },
  open: { summary: "Open a project in your editor, inside its berth", load: () => import("./commands/open.ts") },
  ui: { summary: "Browse berths and recent folders", load: () => import("./commands/ui.ts") },
  attach: {
    summary: "Return to a detached shell or command",
    load: () => import("./commands/attach.ts"),
    runsCommand: true,
  },
  forward: { summary: "Forward a berth's port to the host", load: () => import("./commands/forward.ts") },
  ssh: {
    summary: "Reach a berth with ssh, or set ssh up to reach every berth",
    load: () => import("./commands/ssh.ts"),
    runsCommand: true,
  },
  cp: { summary: "Copy files into or out of a berth", load: () => import("./commands/cp.ts") },
  ls: { summary: "List berths", load: () => import("./commands/ls.ts") },
  status: {
    summary: "Show a berth's state, and what has changed in its config",
    load: () => import("./commands/status.ts"),
  },
  logs: { summary: "Show the output of a berth's hooks and services", load: () => import("./commands/logs.ts") },
  stop: { summary: "Stop a berth", load: () => import("./commands/stop.ts") },
  rm: { summary: "Remove a berth's containers and networks", load: () => import("./commands/rm.ts") },
  checkpoint: {
    summary: "Save a berth's workspace, files and volumes",
    load: () => import("./commands/checkpoint.ts"),
  },
  rollback: { summary: "Return a berth to a checkpoint", load: () => import("./commands/rollback.ts") },
  fork: { summary: "Copy a berth, with its data, to a new branch", load: () => import("./commands/fork.ts") },
  export: { summary: "Write a berth to an archive", load: () => import("./commands/export.ts") },
  import: { summary: "Make a berth from an archive", load: () => import("./commands/import.ts") },
  gc: { summary: "Remove what has long lain unused", load: () => import("./commands/gc.ts") },
  volume: { summary: "List, make and remove volumes", load: () => import("./commands/volume.ts") },
  config: { summary: "Show a project's config as Berth reads it", load: () => import("./commands/config.ts") },
  build: { summary: "Build a project's image", load: () => import("./commands/build.ts") },
  init: { summary: "Write a config into a project", load: () => import("./commands/init.ts") },
  template: { summary: "Keep configs outside your projects", load: () => import("./commands/template.ts") },
  feature: { summary: "Write, test and publish Features", load: () => import("./commands/feature.ts") },
  settings: { summary: "Show and change your settings", load: () => import("./commands/settings.ts") },
  autostart: { summary: "Start a berth at login", load: () => import("./commands/autostart.ts") },
  trust: {
    summary: "Show and approve what a project's config asks of the host",
    load: () => import("./commands/trust.ts"),
  },
  doctor: {
    summary: "Check this machine, and say how to fix what is wrong",
    load: () => import("./commands/doctor.ts"),
  },
  daemon: {
    summary: "Show or stop the process that holds ports and guests",
    load: () => import("./commands/daemon.ts"),
  },
  devcontainer: {
    summary: "Stand in for the devcontainer CLI, with its flags and its JSON",
    load: () => import("./commands/devcontainer.ts"),
    failureStatus: 1,
  },
  compose: { summary: "Show a Compose project as Berth reads it", load: () => import("./commands/compose.ts") },
  completion: { summary: "Print the completion script for a shell", load: () => import("./commands/completion.ts") },
  complete: { summary: "Answer a completion script", load: () => import("./commands/complete.ts"), hidden: true },
  "finish-setup": {
    summary: "Run a berth's remaining hooks",
    load: () => import("./commands/finish-setup.ts"),
    hidden: true,
  },
};
