import { BerthError } from "../../errors.ts";
import { readDocument } from "../../sources/devcontainer/document.ts";
import type { Invocation } from "../invocation.ts";
import { shortPath } from "../output/text.ts";
import { canPick, pick } from "../pick.ts";

function titleOf(file: string, { context }: Invocation): string | undefined {
  try {
    return readDocument(file, context.host).get("name")?.text();
  } catch (error) {
    if (error instanceof BerthError) return error.message;
    throw error;
  }
}

export async function pickConfig(files: string[], invocation: Invocation): Promise<string | undefined> {
  const choices = files.map((file) => ({ label: shortPath(file), detail: titleOf(file, invocation), value: file }));
  return canPick() ? pick("Which config?", choices, invocation) : undefined;
}
