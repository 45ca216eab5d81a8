import { invalid } from "../../errors.ts";

/** Text as one word of a Dockerfile, with nothing in it expanded. */
function literal(text: string, subject: string): string {
  if (/^[\w.:/@+-]+$/.test(text)) return text;
  if (/^[^\s\p{C}]+$/u.test(text)) return `"${text.replace(/["\\$]/g, "\\$&")}"`;
  throw invalid(
    `${JSON.stringify(text)} cannot name ${subject}`,
    undefined,
    "Use a name without spaces or line breaks.",
  );
}

/** A Dockerfile that runs steps as root on an image, and then gives the image its user back. */
export function asRootOn(baseImage: string, imageUser: string, steps: string[]): string {
  const body = imageUser ? ["USER 0", ...steps, `USER ${literal(imageUser, "a user")}`] : steps;
  return [`FROM ${literal(baseImage, "an image")}`, ...body, ""].join("\n");
}
