import { PROXY_ADDRESS } from "../../daemon/egress.ts";

/** What leads a sandbox's programs to the proxy, and past it to the berth's own services. */
export function egressEnv(services: readonly string[] = []): Record<string, string> {
  const proxy = `http://${PROXY_ADDRESS.host}:${PROXY_ADDRESS.port}`;
  const direct = [...new Set(["localhost", "127.0.0.1", "::1", ...services])].join(",");
  const variables = Object.entries({ HTTP_PROXY: proxy, HTTPS_PROXY: proxy, ALL_PROXY: proxy, NO_PROXY: direct });
  return Object.fromEntries(
    variables.flatMap(([name, value]) => [name, name.toLowerCase()].map((one) => [one, value])),
  );
}
