import { BerthError, hasCode } from "../../errors.ts";
import { type LoopbackListener, listenOnLoopback } from "./loopback.ts";
import { type Route, routeConnection } from "./route.ts";
import { takeTurns } from "./turns.ts";

/** Time for an engine to take a port that was given up for it. */
const VACATED_MS = 30_000;

interface Line {
  listener: LoopbackListener;
  /** Gets whatever names no berth. */
  owner?: Route;
  routes: Set<Route>;
}

/** `NAME.PROJECT`, from `NAME.PROJECT.localhost` or a name under that. */
function berthIn(host: string | undefined): string | undefined {
  return /(?:^|\.)([a-z0-9-]+\.[a-z0-9-]+)\.localhost\.?(?::\d+)?$/.exec(host?.toLowerCase() ?? "")?.[1];
}

/** The daemon's ports on the host. Each leads to one berth, and to any other that shares it and that a request names. */
export class Switchboard {
  readonly #lines = new Map<number, Line>();
  readonly #vacated = new Map<number, number>();
  readonly #isBerth: (name: string) => boolean;
  readonly #inTurn = takeTurns();

  /** A request for a berth that is stopped must not reach another. */
  constructor(isBerth: (name: string) => boolean) {
    this.#isBerth = isBerth;
  }

  #routeFor({ owner, routes }: Line, host: string | undefined): Route | undefined {
    const name = berthIn(host);
    if (name === undefined || name === owner?.name) return owner;
    return [...routes].find((route) => route.name === name) ?? (this.#isBerth(name) ? undefined : owner);
  }

  async #line(port: number): Promise<Line | undefined> {
    const known = this.#lines.get(port);
    if (known || (this.#vacated.get(port) ?? 0) > Date.now()) return known;
    try {
      const listener = await listenOnLoopback(
        port,
        (socket) => void routeConnection(socket, (host) => this.#routeFor(line, host)),
      );
      const line: Line = { listener, routes: new Set() };
      this.#lines.set(line.listener.port, line);
      return line;
    } catch (error) {
      if (hasCode(error, "EADDRINUSE", "EACCES")) return undefined;
      throw error;
    }
  }

  #closeIfUnused(line: Line): void {
    if (line.owner || line.routes.size > 0) return;
    line.listener.close();
    this.#lines.delete(line.listener.port);
  }

  /** Gives a route the first of these ports that is free. 0 has the system pick. */
  own(ports: number[], route: Route): Promise<number> {
    return this.#inTurn(async () => {
      for (const port of ports) {
        const line = await this.#line(port);
        if (!line || line.owner) continue;
        line.owner = route;
        return line.listener.port;
      }
      throw new BerthError("conflict", `Port ${ports[0]} cannot be opened on the host`, {
        hint: "End what uses it, or choose another.",
      });
    });
  }

  /** Has requests that name a route's berth reach it at this port. False if that cannot be. */
  share(port: number, route: Route): Promise<boolean> {
    return this.#inTurn(async () => {
      const line = await this.#line(port);
      const isTaken = [line?.owner, ...(line?.routes ?? [])].some((other) => other?.name === route.name);
      return Boolean(!isTaken && line?.routes.add(route));
    });
  }

  /** The first of these ports that could be shared now. */
  find(ports: number[]): Promise<number | undefined> {
    return this.#inTurn(async () => {
      for (const port of ports) {
        const line = await this.#line(port);
        if (!line) continue;
        this.#closeIfUnused(line);
        return line.listener.port;
      }
      return undefined;
    });
  }

  leave(route: Route): void {
    for (const line of [...this.#lines.values()]) {
      if (line.owner === route) line.owner = undefined;
      line.routes.delete(route);
      this.#closeIfUnused(line);
    }
  }

  /** Gives up these ports, and returns the berths that had them. */
  vacate(ports: number[]): string[] {
    const evicted = new Set(
      ports.flatMap((port) => {
        const { owner, routes = [] } = this.#lines.get(port) ?? {};
        return [...(owner ? [owner] : []), ...routes];
      }),
    );
    for (const route of evicted) this.leave(route);
    for (const port of ports.filter(() => evicted.size > 0)) this.#vacated.set(port, Date.now() + VACATED_MS);
    for (const route of evicted) route.onEvicted();
    return [...new Set([...evicted].map(({ name }) => name))];
  }
}
