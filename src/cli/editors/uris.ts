import { REMOTE_USER } from "../../server/ssh/client-options.ts";
import type { EngineAddress, Target } from "./target.ts";

// No editor but Cursor documents these. docs/editors.md says where each form was read.

export type Route = "dev-container" | "attached-container" | "ssh" | "host";

export interface Address {
  route: Route;
  uri: string;
}

type Container = NonNullable<Target["container"]>;

const hex = (payload: object): string => Buffer.from(JSON.stringify(payload)).toString("hex");
const encodePath = (path: string): string => path.split("/").map(encodeURIComponent).join("/");

function remote(route: Route, payload: object, folder: string, through = ""): Address {
  return { route, uri: `vscode-remote://${route}+${hex(payload)}${through}${encodePath(folder)}` };
}

/** The editor that opens may be one that was running, so the engine must be named in the URI itself. */
function engineSettings({ url, context, isUsual, isFleeting }: EngineAddress): object | undefined {
  if (context) return { context };
  return isUsual || isFleeting ? undefined : { host: url };
}

/**
 * The dev-container form has the editor search by labels, and make a container if it finds none. So it is used only
 * where the editor is sure to look on the same engine, for the same paths. From Windows they are spelt otherwise.
 */
export function vsCodeAddress({ labels, folder }: Target, { name, engine }: Container, distro?: string): Address {
  const settings = engineSettings(engine);
  if (labels && !distro && engine.url.startsWith("unix://") && !engine.isFleeting) {
    const configFile = { $mid: 1, path: labels.configFile, scheme: "file" };
    return remote("dev-container", { hostPath: labels.folder, localDocker: false, settings, configFile }, folder);
  }
  const cwd = distro && `\\\\wsl.localhost\\${distro}\\`;
  return remote("attached-container", { containerName: `/${name}`, settings, cwd }, folder);
}

/** Cursor's payloads cannot name an engine, only a machine to go through. */
function cursorThrough({ url }: EngineAddress, distro: string | undefined): string {
  if (!url.startsWith("ssh://")) return distro ? `@wsl+${distro}` : "";
  const { username, hostname, port } = new URL(url);
  const login = `${username && `${decodeURIComponent(username)}@`}${hostname.replace(/^\[|\]$/g, "")}`;
  return `@ssh-remote+${hex({ hostName: port ? `${login} -p ${port}` : login })}`;
}

export function cursorAddress({ labels, folder }: Target, { id, name, engine }: Container, distro?: string): Address {
  const through = cursorThrough(engine, distro);
  if (labels && !distro && engine.isUsual && engine.url.startsWith("unix://")) {
    const payload = { settingType: "config", workspacePath: labels.folder, devcontainerPath: labels.configFile };
    return remote("dev-container", payload, folder);
  }
  return remote("attached-container", { settingType: "container", containerId: id ?? name }, folder, through);
}

export function remoteSshAddress({ sshHost, folder }: Target): Address {
  return { route: "ssh", uri: `vscode-remote://ssh-remote+${sshHost}${encodePath(folder)}` };
}

export function zedAddress({ sshHost, folder }: Target): Address {
  return { route: "ssh", uri: `ssh://${sshHost}${encodePath(folder)}` };
}

export function gatewayAddress({ sshHost, folder }: Target, more: Record<string, string>): Address {
  const usual = { type: "ssh", host: sshHost, port: "22", user: REMOTE_USER, projectPath: folder, deploy: "false" };
  const pairs = Object.entries({ ...usual, ...more }).map((pair) => pair.map(encodeURIComponent).join("="));
  return { route: "ssh", uri: `jetbrains-gateway://connect#${pairs.join("&")}` };
}
