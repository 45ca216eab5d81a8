import type { Operation, Operations } from "./operation.ts";

const paths = () => import("./files-paths.ts");
const contents = () => import("./files-contents.ts");
const archives = () => import("./files-archives.ts");

function lazily<Name extends string>(load: () => Promise<Record<NoInfer<Name>, Operation>>, names: Name[]): Operations {
  const operation =
    (name: Name): Operation =>
    async (parameters, wire) =>
      (await load())[name](parameters, wire);
  return Object.fromEntries(names.map((name) => [`files.${name}`, operation(name)]));
}

/** Most guests never touch a file, so each part is loaded when it is first called. */
export const FILE_OPERATIONS: Operations = {
  ...lazily(paths, ["stat", "list", "change", "makeFolder", "link", "rename", "realPath", "remove"]),
  ...lazily(contents, ["read", "write", "open"]),
  ...lazily(archives, ["pack", "unpack"]),
};
