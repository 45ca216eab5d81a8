import { randomBytes } from "node:crypto";
import { createReadStream, writeFileSync } from "node:fs";
import { PassThrough, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { describe, expect, it } from "vitest";
import { eventually } from "../support/project.ts";
import { describeTree, MAKE_TREE, names, newFiles } from "./harness.ts";

describe.each(["the guest", "coreutils", "busybox"])("through %s", (way) => {
  it("writes and reads text, bytes and streams", async () => {
    const { files, inBerth, home } = await newFiles(way);
    const bytes = randomBytes(3_000_000);
    await files.write("new/folder/note", "héllo", { mode: 0o640 });
    await files.write("~/bytes", bytes);
    await files.write("-empty", "");
    await files.write("streamed", Readable.from(["a", Buffer.from("b")]));
    expect(await files.read("new/folder/note", { encoding: "utf8" })).toBe("héllo");
    expect(inBerth("stat -c %a new/folder/note; cat streamed ./-empty")).toBe("640\nab");
    expect((await files.read(`${home}/bytes`)).equals(bytes)).toBe(true);
    expect((await buffer(await files.stream("~/bytes"))).equals(bytes)).toBe(true);
    await expect(files.read("~/bytes", { maxBytes: 1000 })).rejects.toMatchObject({ code: "usage" });
  });

  it("keeps the mode, owner and links of a file that it replaces", async () => {
    const { files, inBerth } = await newFiles(way);
    inBerth("echo old >file; chmod 751 file; chown 7:8 file; ln -s file link");
    await files.write("link", "new", { mode: 0o600 });
    expect(inBerth("stat -c '%a %u %g' file; readlink link; cat file")).toBe("751 7 8\nfile\nnew");
  });

  it("leaves a file as it was if the new content fails", async () => {
    const { files, inBerth } = await newFiles(way);
    inBerth("echo old >file");
    async function* broken() {
      yield randomBytes(1_000_000);
      throw new Error("the source broke");
    }
    await expect(files.write("file", broken())).rejects.toThrow("the source broke");
    await eventually(() => inBerth("ls -A; cat file")).toBe("file\nold");
  });

  it("lists, describes and removes", async () => {
    const { files, inBerth } = await newFiles(way);
    inBerth("mkdir d; echo hi >d/f; chmod 604 d/f; touch -d @1000 d/f; ln -s d link; mkfifo .pipe");
    const listed = (await files.list()).map(({ name, type, target }) => [name, type, target]);
    expect(listed).toEqual([
      [".pipe", "other", undefined],
      ["d", "folder", undefined],
      ["link", "link", "d"],
    ]);
    expect(await files.stat("d/f")).toMatchObject({ name: "f", size: 3, mode: 0o604, modifiedMs: 1_000_000 });
    expect(await files.stat("link", { followLink: true })).toMatchObject({ type: "folder" });
    await files.remove("link/", { recursive: true });
    await expect(files.remove("d")).rejects.toMatchObject({ code: "conflict" });
    expect(inBerth(names())).toBe(".pipe d d/f");
    await files.remove("d/", { recursive: true });
    expect(inBerth(names())).toBe(".pipe");
  });

  it("says what is wrong with a path", async () => {
    const { files, inBerth, folder } = await newFiles(way);
    inBerth("mkdir d");
    for (const call of [files.read, files.stream, files.list, files.stat, files.remove]) {
      const message = expect.stringContaining(`${folder}/missing`);
      await expect(call("missing")).rejects.toMatchObject({ code: "not_found", message });
      for (const path of ["", "a\0b"]) await expect(call(path)).rejects.toMatchObject({ code: "usage" });
    }
    await expect(files.read("d")).rejects.toMatchObject({ code: "conflict" });
    await expect(files.write("d", "text")).rejects.toMatchObject({ code: "conflict" });
    for (const path of [".", "./", "d/.", "d/.."]) {
      await expect(files.remove(path), path).rejects.toMatchObject({ code: "usage" });
    }
  });

  it("copies a tree in and out with its modes, times and links", async () => {
    const { files, onHost, inBerth, host, folder } = await newFiles(way);
    onHost(MAKE_TREE);
    const original = onHost(describeTree("tree"));
    const counts = { files: 12, bytes: 1_288_920, skipped: 0 };
    expect(await files.upload("tree", ".")).toEqual({
      source: `${host}/tree`,
      destination: `${folder}/tree`,
      ...counts,
    });
    expect(inBerth(describeTree("tree"))).toBe(original);
    expect(await files.download("tree", "back")).toMatchObject({ destination: `${host}/back`, ...counts });
    expect(onHost(describeTree("back"))).toBe(original);
  });

  it("gives a copy to its receiver, or keeps owners if asked", async () => {
    const { files, onHost, inBerth } = await newFiles(way);
    onHost("mkdir d; touch d/f; chown -R 7:8 d");
    await files.upload("d", "mine");
    await files.upload("d", "kept", { keepOwner: true });
    await files.download("kept", "mine");
    await files.download("kept", "kept", { keepOwner: true });
    for (const shell of [onHost, inBerth]) expect(shell("stat -c %u:%g mine/f kept kept/f")).toBe("0:0\n7:8\n7:8");
  });

  it("carries tar streams", async () => {
    const { files, onHost, inBerth } = await newFiles(way);
    onHost(`${MAKE_TREE}; cd ..; tar -cf tree.tar tree; mkdir back`);
    await files.upload(createReadStream(`${onHost("pwd")}/tree.tar`), ".");
    expect(inBerth(describeTree("tree"))).toBe(onHost(describeTree("tree")));
    const out = new PassThrough();
    const [archive] = await Promise.all([buffer(out), files.download("tree", out).then(() => out.end())]);
    writeFileSync(`${onHost("pwd")}/out.tar`, archive);
    expect(onHost(`tar -xf out.tar -C back; ${describeTree("back/tree")}`)).toBe(onHost(describeTree("tree")));
    await expect(files.upload(Readable.from([randomBytes(2000)]), ".")).rejects.toMatchObject({ code: "usage" });
  });
});

describe.each(["upload", "download"])("%s", (direction) => {
  const SOURCES = "mkdir d; echo new >f; echo new >d/f; ln -s d to-d; ln -s f to-f";
  const THERE = "mkdir there; echo old >old";

  async function ends() {
    const { files, onHost, inBerth } = await newFiles();
    const [from, to] = direction === "upload" ? [onHost, inBerth] : [inBerth, onHost];
    from(SOURCES);
    to(THERE);
    return { copy: files[direction], from, to };
  }

  it.each([
    ["f", "g"],
    ["f", "old"],
    ["f", "there"],
    ["f", "there/"],
    ["f", "."],
    ["f", "missing/"],
    ["f", "missing/g"],
    ["f", "old/"],
    ["f/", "g"],
    ["d", "g"],
    ["d", "g/"],
    ["d/", "there"],
    ["d/.", "there"],
    ["d/./", "there"],
    ["d/.", "g"],
    ["d", "old"],
    ["d", "missing/g"],
    ["d", "there/.."],
    ["to-d", "there"],
    ["to-d/", "there"],
    ["to-f", "old"],
    ["missing", "there"],
  ])("copies %s to %s as cp -R does", async (source, destination) => {
    const { copy, from, to } = await ends();
    const show = "find . -printf '%p %y %l\\n' | sort; cat old 2>&1 || :";
    const reference = `mkdir ../cp; cd ../cp; ${THERE}; cp -R ${from("pwd")}/${source} ${destination} 2>/dev/null && echo ok || echo no`;
    const expected = to(`${reference}; ${show}`);
    const before = to(show);
    const planned = await copy(source, destination, { dryRun: true }).catch((error) => error);
    expect(to(show)).toBe(before);
    const done = await copy(source, destination).catch((error) => error);
    expect(`${done.name === "BerthError" ? "no" : "ok"}\n${to(show)}`).toBe(expected);
    expect([planned.destination, planned.code]).toEqual([done.destination, done.code]);
  });

  it("follows the source's own link if asked", async () => {
    const { copy, to } = await ends();
    await copy("to-f", "there", { followLink: true });
    expect(to("stat -c %F there/to-f")).toBe("regular file");
  });

  it("merges folders, and keeps the owner of what it replaces", async () => {
    const { copy, to } = await ends();
    to("mkdir -m 700 d; echo old >d/f; touch d/other; chown 7:8 d/f");
    await copy("d", ".");
    expect(to("stat -c %a d; stat -c %u:%g d/f; cat d/f; ls d")).toBe("700\n7:8\nnew\nf\nother");
  });

  it("keeps names that are not UTF-8, and warns of what it leaves out", async () => {
    const { copy, from, to } = await ends();
    from(String.raw`mkfifo d/pipe; touch "d/$(printf '\377')"`);
    const events = [];
    expect(await copy("d", "g", { onEvent: (event) => events.push(event) })).toMatchObject({ files: 2, skipped: 1 });
    expect(events).toEqual([{ type: "warning", message: expect.stringContaining("g/pipe") }]);
    expect(to("ls g")).toBe("f\n\xff");
    await expect(copy("d/pipe", "g")).rejects.toMatchObject({ code: "unsupported" });
  });

  it("leaves no partial file when it is interrupted", async () => {
    const { copy, from, to } = await ends();
    from("truncate -s 100G huge");
    for (const destination of ["old", "new"]) {
      const stop = new AbortController();
      const copying = copy("huge", destination, { signal: stop.signal }).catch((error) => error);
      await eventually(() => to("ls -A")).toContain(".part");
      stop.abort();
      expect(await copying).toMatchObject({ code: "aborted" });
      await eventually(() => to("ls -A; cat old")).toBe("old\nthere\nold");
    }
  });
});

it("says what is missing where there is neither a guest nor tools", async () => {
  const { files } = await newFiles("nothing");
  await expect(files.stat(".")).rejects.toMatchObject({ code: "unsupported", hint: expect.stringContaining("doctor") });
});
