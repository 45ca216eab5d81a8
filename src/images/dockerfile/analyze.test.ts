import fc from "fast-check";
import { expect, test } from "vitest";
import { analyzeDockerfile } from "./analyze.ts";

const origin = { kind: "file", name: "/p/Dockerfile" } as const;
const analyze = (text: string, input = {}) =>
  analyzeDockerfile(text, { origin, args: {}, platform: "linux/arm/v7", ...input });

test.each([
  ["ARG REL=11\nFROM debian:${REL}-slim", { args: { REL: "12" } }, "debian:12-slim"],
  ["FROM debian:12${REL}", { args: { REL: "undeclared" } }, "debian:12"],
  ['ARG A="deb" B=${A}ian\nARG A\nfrom $B:$A', {}, "debian:deb"],
  ["FROM a AS for-amd64\nFROM b AS For-arm\nFROM for-${TARGETARCH}", {}, "b"],
  [
    "ARG TARGETVARIANT\nFROM a:$TARGETOS-$TARGETVARIANT-$BUILDARCH",
    { buildPlatform: "linux/amd64" },
    "a:linux-v7-amd64",
  ],
  ["FROM a AS dev\nFROM b", { target: "DEV" }, "a"],
  ["FROM node AS node\nFROM node", {}, "node"],
  ["FROM a\nFROM scratch", {}, undefined],
  ["FROM a:latest", { contexts: { a: "docker-image://b:1" } }, "b:1"],
  ["FROM a AS base\nFROM base", { contexts: { base: "/folder" } }, undefined],
  ["\ufeff# escape=`\r\nFROM `\r\n  # note\r\n\r\n  a:1 `\r\n AS x\r\n", {}, "a:1"],
  ["FROM a\nRUN <<EOF cat - <<-'B'\nFROM b\nEOF\n\tFROM c\n\tB\n", {}, "a"],
])("the base of %j with %j is %s", (text, input, baseImage) => {
  expect(analyze(text, input).baseImage).toBe(baseImage);
});

test("only the images and paths of needed stages count", () => {
  const analysis = analyze(
    String.raw`FROM unused AS unused
COPY . .
FROM --platform=$BUILDPLATFORM golang AS tools
ONBUILD COPY never /
COPY --chown=1:1 go.* ./../cmd/ /src/
FROM debian AS base
ONBUILD COPY triggered /
FROM base
ARG FILE=a.txt
COPY --from=1 /a /a
COPY --from=busybox:1 /b /b
COPY --from=named /c /c
COPY ["with space", "/$FILE", "/d/"]
ADD https://host.test/x git@host.test:x.git x.tar /
COPY <<TEXT /e
COPY inside /
TEXT
RUN echo $((1<<2)) "a <<b" it\'s
RUN --mount=type=cache,target=/c --mount=from=alpine,target=/a \
  --mount=src=lock,target=/l echo --mount=target=/all`,
    { contexts: { named: "/folder" } },
  );
  expect(analysis.images).toEqual([
    { reference: "debian" },
    { reference: "golang", platform: "linux/arm/v7" },
    { reference: "busybox:1" },
    { reference: "alpine" },
  ]);
  expect(analysis.contextPaths).toEqual(["a.txt", "cmd", "go.*", "lock", "triggered", "with space", "x.tar"]);
});

test.each([
  "COPY $FROM_BASE/x /",
  "ENV A=$FROM_BASE\nCOPY x$A /",
  "RUN --mount=type=bind,target=/a true",
  "ADD a ./ /",
])("%j may read the whole context", (line) => expect(analyze(`FROM a\n${line}`).contextPaths).toEqual(["."]));

test("the last user and label along the chain win", () => {
  const text = `ARG U=dev\nFROM a AS one\nARG U\nUSER root\nLABEL devcontainer.metadata '[1]'\nFROM one AS two\nUSER $U:g
FROM two\n  LABEL "devcontainer.metadata"='[{"a": "$U"}]' b=c\nUSER $FROM_BASE`;
  expect(analyze(text, { target: "two" })).toMatchObject({ user: "dev:g", metadataLabel: { text: "[1]", line: 5 } });
  expect(analyze(text)).toMatchObject({
    user: undefined,
    metadataLabel: { text: '[{"a": "$U"}]', line: 9, column: 3 },
  });
});

test.each([
  ["", {}, { message: "The Dockerfile has no FROM", line: 1 }],
  ["# a\nFORM a", {}, { hint: 'Did you mean "FROM"?', line: 2 }],
  ["FROM a AS develop", { target: "devlop" }, { hint: 'Did you mean "develop"?', line: 1 }],
  ["ARG A\nFROM $A", {}, { message: "FROM $A names no image", line: 2 }],
  ["ARG A\nFROM a:$A", {}, { message: expect.stringContaining("tag is empty"), line: 2 }],
  ["ARG A\nFROM a:${A:?pick}", {}, { message: "The build argument A needs a value: pick" }],
  ["FROM a # note", {}, { line: 1 }],
  ["FROM a AS x\nCOPY --from=y / /\nFROM x AS y", {}, { message: expect.stringContaining("y → x → y") }],
])("%j is refused", (text, input, error) => {
  expect(() => analyze(text, input)).toThrow(expect.objectContaining({ code: "config_invalid", ...error }));
});

test("any text gives an analysis or a config error", () => {
  const pieces = `FROM |FROM a\n|ARG |ENV |COPY |RUN |USER |LABEL |ONBUILD | AS |--from=|--mount=|<<|a|0|=|\${|}|:-|#|/|"|'|[|\\|\n| `;
  const texts = fc.array(fc.constantFrom(...pieces.split("|")), { maxLength: 30, size: "max" });
  const property = fc.property(texts, (parts) => {
    try {
      analyze(`FROM a\n${parts.join("")}`);
    } catch (error) {
      expect(error).toMatchObject({ code: "config_invalid", line: expect.any(Number) });
    }
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
