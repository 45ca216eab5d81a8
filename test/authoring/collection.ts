import { randomUUID } from "node:crypto";

export const uniqueNamespace = () => `authoring/${randomUUID()}`;

/** The files of a Feature in src/ID. */
export function source(id, manifest = {}, script = "") {
  return {
    [`src/${id}/devcontainer-feature.json`]: { id, version: "1.0.0", name: id, ...manifest },
    [`src/${id}/install.sh`]: `#!/bin/sh\nset -e\n${script}\n`,
  };
}

export const testScript = (checks) => `#!/bin/sh\nsource dev-container-features-test-lib\n${checks}\nreportResults\n`;
