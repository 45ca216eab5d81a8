import { join } from "node:path";
import type { FeatureOptions, FeatureSet } from "../../src/blueprint/image.ts";
import type { Task, Warning } from "../../src/events.ts";
import { type FeatureContext, resolveFeatures } from "../../src/images/features/resolve.ts";
import { openHost } from "../../src/sources/host.ts";
import { writeFiles } from "../support/registry.ts";
import { newFolder } from "./servers.ts";

export function featureFiles(manifest: object = {}, script = "#!/bin/sh\n") {
  return { "devcontainer-feature.json": JSON.stringify({ version: "1.0.0", ...manifest }), "install.sh": script };
}

/** A folder that serves as config folder and home, with a cache of its own. */
export class Project {
  readonly folder = newFolder();
  readonly cacheFolder = join(this.folder, "cache");
  readonly lockfile = join(this.folder, "devcontainer-lock.json");
  readonly origin = { kind: "file", name: join(this.folder, "devcontainer.json"), line: 3, column: 5 } as const;
  readonly warnings: Warning[] = [];
  output = "";
  readonly task: Task = {
    output: (text) => {
      this.output += text;
    },
    progress: () => {},
    warn: (warning) => this.warnings.push(warning),
  };

  add(name: string, manifest: object = {}, script?: string) {
    writeFiles(join(this.folder, name), featureFiles({ id: name, ...manifest }, script));
    return this;
  }

  set(features: Record<string, FeatureOptions>, order: string[] = []): FeatureSet {
    const { origin, lockfile } = this;
    const requests = Object.entries(features).map(([id, options]) => ({ id, options, origin }));
    return { requests, installOrder: order.map((id) => ({ id, origin })), baseFolder: this.folder, lockfile };
  }

  resolve(features: Record<string, FeatureOptions>, options: Partial<FeatureContext> & { order?: string[] } = {}) {
    const context = { host: openHost({}, this.folder), env: {}, cacheFolder: this.cacheFolder, ...options };
    return resolveFeatures(this.set(features, options.order), context, this.task);
  }
}
