import { basename, dirname, posix, relative, resolve } from "node:path";
import type { Blueprint } from "../../blueprint/blueprint.ts";
import type { ContainerSettings, Mount, PublishedPort } from "../../blueprint/container.ts";
import { originOf, overlay, type Traced, trace } from "../../blueprint/layers.ts";
import { isInside } from "../../blueprint/paths.ts";
import type { Declared, Service } from "../../blueprint/stack.ts";
import type { Origin } from "../../errors.ts";
import { isUsersWord } from "../../store/settings/settings.ts";
import type { Context } from "../context.ts";
import { fullName } from "../labels.ts";
import { usesGuest } from "../switches.ts";
import { type BranchBerth, projectRootOf, stackNameFor, urlOf } from "./names.ts";
import { branchesFolder } from "./record.ts";

type Container = Traced<ContainerSettings>;

const BY_BERTH: Origin = { kind: "default", name: "default" };

/** Takes from a branch's Blueprint all that only one berth at a time can have: fixed names, volumes and host ports. */
class SideBySide {
  readonly #context: Context;
  readonly #berth: BranchBerth;
  readonly #blueprint: Blueprint;
  readonly #stack: string;

  constructor(context: Context, berth: BranchBerth, blueprint: Blueprint) {
    this.#context = context;
    this.#berth = berth;
    this.#blueprint = blueprint;
    this.#stack = stackNameFor(berth);
  }

  #ownName(name: string): string {
    return name.startsWith(`${this.#stack}_`) ? name : `${this.#stack}_${name}`;
  }

  #declared<T extends { name: string }>(all: Declared<T>[]): Declared<T>[] {
    return all.map((one) => (one.external ? one : { ...one, name: this.#ownName(one.name) }));
  }

  /** A relative path that leaves the checkout means what it means in the project. */
  #hostPath(path: string): string {
    const { root } = this.#berth.branch;
    const isBeside =
      !isInside(root, path) && isInside(this.#context.host.realPath(branchesFolder(this.#context)), path);
    return isBeside ? resolve(projectRootOf(this.#berth), relative(root, path)) : path;
  }

  #mount(mount: Mount, origin: Origin | undefined): Mount {
    const { type, source, target } = mount;
    const { root } = this.#berth.branch;
    if (!source || origin?.kind === "flag" || isUsersWord(this.#context, origin)) return mount;
    if (type === "volume") {
      const isExternal = this.#blueprint.volumes.some(({ name, external }) => external && name === source);
      return isExternal ? mount : { ...mount, source: this.#ownName(source) };
    }
    // `../..:/workspaces` is there to bring in the project. The user's own copy of that must stay out.
    if (source === dirname(root)) return this.#bind({ ...mount, target: posix.join(target, basename(root)) }, root);
    return this.#bind(mount, this.#hostPath(source));
  }

  /** Where the checkout is a volume, folders come from that, and single files from the host's copy. */
  #bind(mount: Mount, source: string): Mount {
    const { host } = this.#context;
    const { root, checkout } = this.#berth.branch;
    if (!checkout.volume || !isInside(root, host.realPath(source)) || host.kind(source) !== "folder")
      return { ...mount, source };
    const [subpath, { target, readOnly }] = [relative(root, host.realPath(source)) || undefined, mount];
    return { type: "volume", source: checkout.volume, subpath, target, readOnly, noCopy: true };
  }

  #mounts(container: Container): Container[] {
    return (container.values.mounts ?? []).map((mount) => {
      const origin = originOf(container, "mounts", mount);
      return trace({ mounts: [this.#mount(mount, origin)] }, origin ?? BY_BERTH);
    });
  }

  /** A fixed container name stays good as a host name. */
  #networks({ networks, name }: ContainerSettings): ContainerSettings["networks"] {
    const renamed = Object.entries(networks ?? {}).map(([network, attachment]) => {
      if (!this.#blueprint.networks.some((one) => one.name === network && !one.external)) return [network, attachment];
      const aliases = [...new Set([...(attachment.aliases ?? []), ...(name ? [name] : [])])];
      return [this.#ownName(network), { ...attachment, aliases }];
    });
    return networks && Object.fromEntries(renamed);
  }

  /** TCP ports are forwarded, which lets berths share a number. For the others the engine picks one. */
  #ports(container: Container): Pick<ContainerSettings, "ports"> & Pick<Service, "forwards"> {
    const { ports = [] } = container.values;
    const isFlag = (port: PublishedPort) => originOf(container, "ports", port)?.kind === "flag";
    const forwarded = usesGuest(this.#context) ? ports.filter((port) => port.protocol === "tcp" && !isFlag(port)) : [];
    const published = ports
      .filter((port) => !forwarded.includes(port))
      .map((port) => (isFlag(port) ? port : { ...port, hostPort: undefined }));
    const forwards = forwarded.map(({ containerPort, hostPort = "" }) => ({
      port: containerPort,
      hostPort: Number.parseInt(hostPort, 10) || undefined,
    }));
    return {
      ports: published.length > 0 ? published : undefined,
      forwards,
    };
  }

  #containerName(service: string, container: Container): string | undefined {
    if (originOf(container, "name")?.kind === "flag") return container.values.name;
    const [name, number = "1"] = service.split("#");
    return this.#blueprint.project && `${this.#stack}-${name}-${number}`;
  }

  /** `container:NAME` and `NAME:ro` may name a container of the same stack. */
  #reference(text: string): string {
    const [, prefix = "", name, rest] = /^(container:)?([^:]*)(.*)/s.exec(text) ?? [];
    const found = Object.entries(this.#blueprint.services).find(([, { container }]) => container.values.name === name);
    return found ? `${prefix}${this.#containerName(found[0], found[1].container) ?? name}${rest}` : text;
  }

  #service(name: string, service: Service): Service {
    const { container, image } = service;
    const { values, origins } = container;
    const shared = (mode?: string) => (mode?.startsWith("container:") ? this.#reference(mode) : mode);
    const { ports, forwards } = this.#ports(container);
    const own: ContainerSettings = {
      ...values,
      ports,
      name: this.#containerName(name, container),
      networks: this.#networks(values),
      networkMode: shared(values.networkMode),
      pidMode: shared(values.pidMode),
      ipcMode: shared(values.ipcMode),
      volumesFrom: values.volumesFrom?.map((text) => this.#reference(text)),
      mounts: undefined,
    };
    const url = urlOf(this.#berth);
    const env = { BERTH_NAME: fullName(this.#berth), ...(url && { BERTH_URL: url }) };
    const build = image?.build && { ...image.build, context: this.#hostPath(image.build.context) };
    return {
      ...service,
      forwards,
      image: image && build ? { ...image, build } : image,
      container: overlay<ContainerSettings>(
        trace({ env }, BY_BERTH),
        { values: own, origins },
        ...this.#mounts(container),
      ),
    };
  }

  reshape(): Blueprint {
    const { services, networks, volumes } = this.#blueprint;
    const { volume } = this.#berth.branch.checkout;
    return {
      ...this.#blueprint,
      services: Object.fromEntries(Object.entries(services).map(([name, one]) => [name, this.#service(name, one)])),
      networks: this.#declared(networks),
      volumes: [...this.#declared(volumes), ...(volume ? [{ name: volume, external: true, origin: BY_BERTH }] : [])],
    };
  }
}

export function sideBySide(context: Context, berth: BranchBerth, blueprint: Blueprint): Blueprint {
  return new SideBySide(context, berth, blueprint).reshape();
}
