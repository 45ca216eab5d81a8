import type { Command } from "commander";
import { SCRIPTS } from "../completion/scripts.ts";
import type { Invocation } from "../invocation.ts";

const SET_UP = `
To set it up, add its line to your shell's start-up file:
  ~/.bashrc                   eval "$(berth completion bash)"
  ~/.zshrc                    eval "$(berth completion zsh)"
  ~/.config/fish/config.fish  berth completion fish | source`;

export function declare(command: Command): void {
  command
    .addArgument(command.createArgument("<shell>", "the shell to write it for").choices(Object.keys(SCRIPTS)))
    .addHelpText("after", SET_UP);
}

export async function run(_flags: unknown, { target }: Invocation): Promise<undefined> {
  process.stdout.write(SCRIPTS[target as keyof typeof SCRIPTS]);
}
