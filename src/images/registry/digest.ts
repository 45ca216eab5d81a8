import { createHash } from "node:crypto";
import { BerthError } from "../../errors.ts";

export function isDigest(text: unknown): text is string {
  return typeof text === "string" && /^(sha256:[0-9a-f]{64}|sha512:[0-9a-f]{128})$/.test(text);
}

export function digestOf(bytes: Uint8Array, algorithm = "sha256"): string {
  return `${algorithm}:${createHash(algorithm).update(bytes).digest("hex")}`;
}

/** Throws `integrity` unless these are the bytes that the digest names. */
export function verifyDigest(bytes: Uint8Array, expected: string, subject: string): void {
  const actual = digestOf(bytes, expected.startsWith("sha512:") ? "sha512" : "sha256");
  if (actual === expected) return;
  throw new BerthError("integrity", `${subject} has the digest ${actual}, but should have ${expected}`, {
    hint: "It was damaged or changed on the way. Try again, and tell its publisher if it stays so.",
  });
}
