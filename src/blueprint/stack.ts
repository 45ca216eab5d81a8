import type { Origin } from "../errors.ts";
import type { ContainerSettings } from "./container.ts";
import type { ImageSource } from "./image.ts";
import type { Traced } from "./layers.ts";

export interface Dependency {
  condition: "started" | "healthy" | "completed";
  /** If false, a dependency that fails gives a warning. */
  required: boolean;
  /** Restart this service when the dependency is replaced. */
  restart?: boolean;
  origin: Origin;
}

/** A command that is run in a service's container, without a shell. */
export interface ServiceCommand {
  command: string[];
  user?: string;
  workingDir?: string;
  env?: Record<string, string>;
  privileged?: boolean;
  origin: Origin;
}

/** One container. A lone dev container is a stack of one service. */
export interface Service {
  /** Absent when the service runs on the host's own system. */
  image?: ImageSource;
  container: Traced<ContainerSettings>;
  /** By service name. Includes the services whose namespaces or volumes this one shares. */
  dependsOn: Record<string, Dependency>;
  /** TCP ports that the daemon forwards, where the config would have had the engine publish them. */
  forwards?: { port: number; hostPort?: number }[];
  /** Run in order each time the container has started. */
  afterStart?: ServiceCommand[];
  /** Run in order before the container is stopped. */
  beforeStop?: ServiceCommand[];
}

export interface Subnet {
  subnet?: string;
  gateway?: string;
  range?: string;
  auxiliaryAddresses?: Record<string, string>;
}

export interface NetworkSettings {
  name: string;
  labels?: Record<string, string>;
  driver?: string;
  driverOptions?: Record<string, string>;
  internal?: boolean;
  attachable?: boolean;
  ipv6?: boolean;
  ipamDriver?: string;
  ipamOptions?: Record<string, string>;
  subnets?: Subnet[];
}

export interface VolumeSettings {
  name: string;
  labels?: Record<string, string>;
  driver?: string;
  driverOptions?: Record<string, string>;
}

/** A network or volume that a config declares. An external one must exist, and is never made or removed. */
export type Declared<T> = T & { external?: boolean; origin: Origin };

export interface Stack {
  services: Record<string, Service>;
  networks: Declared<NetworkSettings>[];
  volumes: Declared<VolumeSettings>[];
}
