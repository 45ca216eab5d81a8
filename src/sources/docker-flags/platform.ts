import { invalid, type Origin } from "../../errors.ts";

/** The value of `--platform`, as `OS/ARCH[/VARIANT]`. A lone architecture means Linux. */
export function parsePlatform(text: string, origin: Origin): string | undefined {
  const platform = text.toLowerCase();
  // An operating system alone leaves the architecture to the engine.
  if (platform === "" || platform === "linux") return undefined;
  if (!/^[\w.-]+(\/[\w.-]+){0,2}$/.test(platform)) {
    throw invalid(`"${text}" is not a platform`, origin, "Name one platform, such as linux/amd64.");
  }
  const full = platform.includes("/") ? platform : `linux/${platform}`;
  return full.replace(/\/x86[_-]64\b/, "/amd64").replace(/\/aarch64\b/, "/arm64");
}
