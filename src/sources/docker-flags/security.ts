import { invalid, messageOf, type Origin } from "../../errors.ts";
import { hostPath, type PathContext } from "./context.ts";
import { cut } from "./fields.ts";

export function normalizeCapability(text: string): string {
  return text.toUpperCase().replace(/^CAP_/, "");
}

function readProfile(path: string, origin: Origin, context: PathContext): string {
  const file = hostPath(path, context);
  const text = context.host.readText(file, origin);
  try {
    JSON.parse(text);
  } catch (error) {
    throw invalid(`The seccomp profile ${file} is not JSON: ${messageOf(error)}`, origin, "Correct the file.");
  }
  // Not JSON.stringify, which would round the 64-bit masks that profiles compare arguments with.
  return text.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g, "$1");
}

/** The value of `--security-opt`, as `KEY=VALUE`. A seccomp profile's path is replaced by its JSON. */
export function parseSecurityOpt(text: string, origin: Origin, context: PathContext): string {
  if (text === "no-new-privileges") return "no-new-privileges=true";
  const [key, value] = cut(text, /[:=]/.exec(text)?.[0] ?? "=");
  if (!key || !value) {
    throw invalid(`"${text}" is not a security option`, origin, "Write KEY=VALUE, such as seccomp=unconfined.");
  }
  const isProfile = key === "seccomp" && value !== "unconfined" && value !== "builtin";
  return `${key}=${isProfile ? readProfile(value, origin, context) : value}`;
}
