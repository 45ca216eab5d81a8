import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { openHost } from "../host.ts";
import { parseExtraHost } from "./addresses.ts";
import { cdiRequest, parseDevice, parseGpus } from "./devices.ts";
import { joinFields, splitFields } from "./fields.ts";
import { parseMount, parseTmpfs, parseVolume } from "./mounts.ts";
import { parseExpose, parsePublish } from "./ports.ts";
import { parseRestart } from "./restart.ts";
import { parseBytes, parseDurationMs } from "./units.ts";

const origin = { kind: "file", name: "/p/devcontainer.json", line: 3, column: 7 };
const context = { host: openHost({}, "/home/me"), folder: "/p" };
const seeded = { seed: 2 };
const bind = { type: "bind", source: "/a", target: "/b" };

const cases = [
  {
    parse: parseBytes,
    good: {
      "512m": 2 ** 29,
      "2G": 2 ** 31,
      "50gb": 50 * 2 ** 30,
      "1.5GiB": 1.5 * 2 ** 30,
      "1 k": 1024,
      "7b": 7,
      "-1": -1,
    },
    bad: { "": /not a size/, "-2": /not a size/, "1x": /not a size/, "1ib": /not a size/, "9999999p": /not a size/ },
  },
  {
    parse: parseDurationMs,
    good: { "0": 0, "1m30s": 90_000, "1.1s": 1100, "1h": 3_600_000, "10ms": 10, "500µs": 0.5 },
    bad: { "": /not a duration/, "30": /not a duration/, "1s ": /not a duration/, "-1s": /not a duration/ },
  },
  {
    parse: parseMount,
    good: {
      "source=/a,target=/b,type=bind,consistency=cached": bind,
      "TYPE=Bind,src=/x/../a,dst=/b/,ro": { ...bind, readOnly: true },
      "type=bind,src=./a,destination=/b,readonly=false": { ...bind, source: "/p/a", readOnly: false },
      'type=bind,"source=/a,""1""",target=/b': { ...bind, source: '/a,"1"' },
      "type=bind,src=/a,dst=/b,bind-propagation=rslave,bind-recursive=disabled,bind-create-src,relabel=shared": {
        ...bind,
        propagation: "rslave",
        nonRecursive: true,
        createSource: true,
        relabel: "shared",
      },
      "target=/b": { type: "volume", target: "/b" },
      "src=v1,dst=/b,external=true,volume-nocopy,volume-subpath=s,volume-driver=local,volume-opt=o=a=1,volume-opt=type=nfs,volume-label=l":
        {
          type: "volume",
          source: "v1",
          target: "/b",
          noCopy: true,
          subpath: "s",
          volumeDriver: "local",
          volumeOptions: { o: "a=1", type: "nfs" },
          volumeLabels: { l: "" },
        },
      "type=tmpfs,dst=/b,tmpfs-size=1m,tmpfs-mode=1770": {
        type: "tmpfs",
        target: "/b",
        tmpfsOptions: ["size=1048576", "mode=1770"],
      },
    },
    bad: {
      "type=bind,source=,target=/b": /source .* is empty.*variable is not set/,
      "type=bind,target=/b": /no source/,
      "source=/a,target=/b": /not a volume name.*type=bind/,
      "source=v1": /no target/,
      "target=b": /not an absolute path/,
      "target=/b/..": /Nothing can be mounted/,
      "taget=/b": /Did you mean "target"/,
      "/a:/b": /not KEY=VALUE/,
      'source="/a",target=/b': /quote is out of place/,
      "target=/b,tmpfs-size=1m": /does not fit a volume/,
      "target=/b,ro=yes": /neither true nor false/,
      "type=image,source=x,target=/b": /not supported/,
    },
  },
  {
    parse: parseVolume,
    good: {
      "/b": { type: "volume", target: "/b" },
      "v1:/b:nocopy": { type: "volume", source: "v1", target: "/b", noCopy: true },
      "/a:/b:ro,Z,rshared,cached": {
        ...bind,
        createSource: true,
        readOnly: true,
        relabel: "private",
        propagation: "rshared",
      },
      ".:/b": { ...bind, source: "/p", createSource: true },
      "~/.ssh:/b:rw": { ...bind, source: "/home/me/.ssh", createSource: true },
    },
    bad: {
      ":/b": /is empty/,
      "/a:/b:ro:z": /too many colons/,
      "/a:/b:r": /mount mode "r"/,
      "a/b:/b": /not a volume name/,
      "/a:/b:ro,rw": /both/,
    },
  },
  {
    parse: parseTmpfs,
    good: {
      "/b": { type: "tmpfs", target: "/b" },
      "/b:ro,exec,size=64m": { type: "tmpfs", target: "/b", readOnly: true, tmpfsOptions: ["exec", "size=64m"] },
    },
    bad: { b: /not an absolute path/ },
  },
  {
    parse: parsePublish,
    good: {
      "80": [{ containerPort: 80, protocol: "tcp" }],
      "0:80": [{ containerPort: 80, protocol: "tcp" }],
      "127.0.0.1::53/UDP": [{ containerPort: 53, protocol: "udp", hostIp: "127.0.0.1" }],
      "[::1]:8080:80": [{ containerPort: 80, protocol: "tcp", hostIp: "::1", hostPort: "8080" }],
      "::1:8080:80": [{ containerPort: 80, protocol: "tcp", hostIp: "::1", hostPort: "8080" }],
      "8000-8010:80": [{ containerPort: 80, protocol: "tcp", hostPort: "8000-8010" }],
      "published=8080,target=80,protocol=sctp": [{ containerPort: 80, protocol: "sctp", hostPort: "8080" }],
    },
    bad: {
      "": /not a port/,
      "65536": /not a port/,
      "9-8": /not a port/,
      "1:2-3": /differ in length/,
      "80/x": /protocol/,
      "localhost:80:80": /not an IP address/,
    },
  },
  { parse: parseExpose, good: { "80": ["80/tcp"], "7-8/udp": ["7/udp", "8/udp"] }, bad: { "80:80": /not a port/ } },
  {
    parse: parseDevice,
    good: {
      "/dev/a": { source: "/dev/a", target: "/dev/a", permissions: "rwm" },
      "/dev/a:r": { source: "/dev/a", target: "/dev/a", permissions: "r" },
      "/dev/a:/dev/b:mw": { source: "/dev/a", target: "/dev/b", permissions: "mw" },
    },
    bad: { "/dev/a:rr": /not a device/, "/dev/a:/dev/b:x": /not a device/, a: /not a device/ },
  },
  {
    parse: cdiRequest,
    good: {
      "nvidia.com/gpu=all": { driver: "cdi", ids: ["nvidia.com/gpu=all"], capabilities: [] },
      "/dev/a=b": undefined,
    },
    bad: {},
  },
  {
    parse: parseGpus,
    good: {
      all: { count: -1, capabilities: ["gpu"] },
      "driver=nvidia": { driver: "nvidia", count: 1, capabilities: ["gpu"] },
      '"device=0,1",capabilities=compute,options=a=b': {
        ids: ["0", "1"],
        capabilities: ["compute", "gpu"],
        options: { a: "b" },
      },
    },
    bad: { "device=0,1": /need quotes/, "1,2": /twice/, some: /whole number/ },
  },
  {
    parse: parseRestart,
    good: { always: { policy: "always" }, "on-failure:3": { policy: "on-failure", maxRetries: 3 } },
    bad: { "always:3": /takes no count/, allways: /Did you mean "always"/ },
  },
  {
    parse: parseExtraHost,
    good: { "a:host-gateway": "a:host-gateway", "a=[::1]": "a:::1", "a:::1": "a:::1" },
    bad: { a: /not a host and its address/, "a:b": /not an IP address/ },
  },
];

function failure(run) {
  try {
    run();
  } catch (error) {
    return error;
  }
}

for (const { parse, good, bad } of cases) {
  describe(parse.name, () => {
    it.each(Object.entries(good))("reads %j", (text, expected) => {
      expect(parse(text, origin, context)).toEqual(expected);
    });

    it.each(Object.entries(bad))("refuses %j", (text, words) => {
      const error = failure(() => parse(text, origin, context));
      expect(error).toMatchObject({ name: "BerthError", origin });
      expect(`${error.message} ${error.hint}`).toMatch(words);
    });

    it("fails only with a located error, whatever the text", () => {
      const pieces = [...Object.keys(good), ...Object.keys(bad), "__proto__"].flatMap((text) => text.split(/\b/));
      const texts = fc.array(fc.oneof(fc.constantFrom(...pieces), fc.string({ maxLength: 2 })), { maxLength: 8 });
      const property = fc.property(texts, (parts) => {
        const error = failure(() => parse(parts.join(""), origin, context));
        if (error) expect(error).toMatchObject({ name: "BerthError", origin, hint: expect.any(String) });
      });
      fc.assert(property, { ...seeded, numRuns: 300 });
    });
  });
}

describe("round trips", () => {
  it("splits any fields that were joined", () => {
    const fields = fc.array(fc.string({ unit: fc.constantFrom(...'a,"= \n') }), { minLength: 1 });
    fc.assert(
      fc.property(fields, (list) => void expect(splitFields(joinFields(list), origin)).toEqual(list)),
      seeded,
    );
  });

  it("keeps any file name in a mount", () => {
    const path = fc.string().map((name) => `/x${name.replaceAll("/", "")}`);
    const property = fc.property(path, path, (source, target) => {
      const text = joinFields([`source=${source}`, `target=${target}`, "type=bind"]);
      expect(parseMount(text, origin, context)).toEqual({ type: "bind", source, target });
    });
    fc.assert(property, seeded);
  });

  it("pairs the ports of two ranges", () => {
    const port = fc.integer({ min: 1, max: 65_000 });
    const property = fc.property(fc.ipV6(), port, port, fc.nat(5), (hostIp, outer, inner, more) => {
      const ports = parsePublish(`[${hostIp}]:${outer}-${outer + more}:${inner}-${inner + more}/udp`, origin);
      expect(ports).toHaveLength(more + 1);
      expect(ports.at(-1)).toEqual({
        hostIp,
        hostPort: `${outer + more}`,
        containerPort: inner + more,
        protocol: "udp",
      });
    });
    fc.assert(property, seeded);
  });
});
