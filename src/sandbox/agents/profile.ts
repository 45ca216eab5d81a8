/** All that Berth knows of one coding agent. */
export interface AgentProfile {
  /** Packages that the host's npm fetches for the sandbox's platform, without running their scripts. */
  npm: string[];
  /** Shell commands, run as root on the project's image. */
  run: string[];
  /** The program, with what turns its permission prompts off. */
  command: string[];
  /** What follows the command in a run without a terminal. Absent if the agent has no such mode. */
  headless?: string[];
  /** The arguments that take up the last conversation. */
  resume?: string[];
  /** Rules and presets. */
  allow: string[];
  /** `NAME@HOST[:PORT]`. Each is used if the user has that variable. */
  secrets: string[];
  env: Record<string, string>;
  /** The folder where it keeps its login. */
  login?: string;
}

/** Where the packages are, inside. */
export const AGENT_FOLDER = "/.berth-agent";

export interface Launch {
  /** In npm's words. */
  arch: string;
  args: string[];
  prompt?: string;
}

/** One pass, so that nothing in a prompt is taken for a placeholder. */
export function filled(text: string, { arch, prompt = "" }: Omit<Launch, "args">): string {
  const values: Record<string, string> = { arch, prompt, modules: `${AGENT_FOLDER}/node_modules` };
  return text.replace(/\{(arch|prompt|modules)\}/g, (_, name: string) => values[name] ?? "");
}

/** The arguments go where `{args}` stands, or else last. */
export function commandOf({ command, headless = [] }: AgentProfile, launch: Launch): string[] {
  const words = launch.prompt === undefined ? command : [...command, ...headless];
  return (words.includes("{args}") ? words : [...words, "{args}"]).flatMap((word) =>
    word === "{args}" ? launch.args : filled(word, launch),
  );
}
