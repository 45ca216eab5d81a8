import { Header } from "tar/header";
import { expect, it } from "vitest";
import { eventually } from "../support/project.ts";
import { names, newFiles } from "./harness.ts";

const folder = (path, mode = 0o755) => ({ path, type: "Directory", mode });
const file = (path, mode = 0o644) => ({ path, type: "File", mode });
const link = (path, linkpath) => ({ path, type: "SymbolicLink", linkpath });
const hardLink = (path, linkpath) => ({ path, type: "Link", linkpath });

function blockOf(data) {
  const block = Buffer.alloc(512);
  new Header({ size: 0, mtime: new Date(0), uid: 7, gid: 7, mode: 0o644, ...data }).encode(block);
  return block;
}

/** A guest that answers a request for `d` with these entries. `ROOT` in them is the test's own folder. */
async function lyingGuest(entries, end = Buffer.alloc(1024)) {
  const bench = await newFiles("the guest", {
    "files.pack"(_, wire) {
      const placed = JSON.parse(JSON.stringify(entries).replaceAll("ROOT", bench.root));
      wire.send(null);
      return wire.pour([...placed.map(blockOf), end]);
    },
  });
  bench.inBerth("mkdir d; echo new >f");
  bench.onHost("mkdir outside into; echo mine >outside/secret; echo mine >into/beside");
  const outside = () =>
    bench.onHost("stat -c '%n %a %h %s' outside outside/* into/beside; ls -A . ..; ls -A into | grep -vx d");
  return { ...bench, outside };
}

it.each([
  ["a name with ..", [folder("d"), file("d/../../outside/secret")]],
  ["an absolute name", [file("ROOT/host/outside/secret")]],
  ["a name beside the one asked for", [folder("d"), file("beside")]],
  ["the destination's own folder", [folder(".", 0o777)]],
  ["a file through a link", [folder("d"), link("d/way", "../../outside"), file("d/way/secret")]],
  ["a file through a link at the top", [link("d", "ROOT/host/outside"), file("d/secret")]],
  ["a folder onto a link", [folder("d"), link("d/way", "../../outside"), folder("d/way", 0o777)]],
  ["a hard link to an absolute name", [folder("d"), hardLink("d/x", "ROOT/host/outside/secret")]],
  ["a hard link to a neighbour", [folder("d"), hardLink("d/x", "beside")]],
  ["a hard link through a link", [folder("d"), link("d/way", "../../outside"), hardLink("d/x", "d/way/secret")]],
  ["a hard link to a link", [folder("d"), link("d/way", "../../outside/secret"), hardLink("d/x", "d/way")]],
])("refuses %s", async (_, entries) => {
  const { files, outside } = await lyingGuest(entries);
  const before = outside();
  await expect(files.download("d", "into")).rejects.toMatchObject({ name: "BerthError" });
  expect(outside()).toBe(before);
});

it("replaces a link with a file, and does not write through it", async () => {
  const { files, outside, onHost } = await lyingGuest([folder("d"), link("d/x", "../../outside/secret"), file("d/x")]);
  const before = outside();
  await files.download("d", "into");
  expect([outside(), onHost("stat -c %F into/d/x")]).toEqual([before, "regular empty file"]);
});

it("makes no device, sets no set-id bit and gives nothing away", async () => {
  const device = { path: "d/null", type: "CharacterDevice", devmaj: 1, devmin: 3 };
  const { files, onHost } = await lyingGuest([folder("d", 0o2755), file("d/x", 0o6755), device]);
  expect(await files.download("d", "into")).toMatchObject({ files: 1, skipped: 1 });
  expect(onHost("stat -c '%n %a %u' into/d into/d/*")).toBe("into/d 755 0\ninto/d/x 755 0");
  await files.download("d", "kept", { keepOwner: true });
  expect(onHost("stat -c '%a %u' kept/x")).toBe("755 7");
});

it("fails on an archive that is cut short, and keeps no half of a file", async () => {
  const { files, onHost } = await lyingGuest([folder("d"), { ...file("d/x"), size: 5000 }], Buffer.alloc(100));
  await expect(files.download("d", "into")).rejects.toThrow("cut short");
  expect(onHost(names("into/d"))).toBe("");
});

it("follows a link at the destination only when a slash asks for it", async () => {
  const { files, onHost, inBerth } = await newFiles();
  inBerth("echo new >f; ln -s outside to-folder; ln -s outside/secret to-file");
  onHost("mkdir outside; echo mine >outside/secret");
  for (const name of ["to-folder", "to-file"]) await files.download(name, ".");
  await files.download("f", "to-file");
  await expect(files.download("f", "to-folder")).rejects.toMatchObject({ code: "conflict" });
  expect(onHost("cat outside/* to-file")).toBe("mine\nnew");
  await files.download("f", "to-folder/");
  expect(onHost(names("outside"))).toBe("f secret");
});

it("stays in a folder that is swapped for a link during the copy", async () => {
  const { files, onHost, inBerth } = await newFiles("the guest", {
    async "files.pack"(_, wire) {
      wire.send(null);
      await wire.write(Buffer.concat([folder("d"), file("d/first")].map(blockOf)));
      await eventually(() => onHost("find . -name first")).toBe("./d/first");
      onHost("mv d moved; ln -s outside d");
      await wire.pour([blockOf(file("d/second")), Buffer.alloc(1024)]);
    },
  });
  inBerth("mkdir d");
  onHost("mkdir outside");
  await files.download("d", ".");
  expect(onHost(names())).toBe("d moved moved/first moved/second outside");
});
