import { expect, test } from "vitest";
import { freeSubnet, parseRoutes, parseSubnet } from "./subnets.ts";

const ranges = (...subnets) => subnets.map(parseSubnet);

test("a subnet clashes with nothing that is taken, and the search wraps around", () => {
  expect(freeSubnet([], 0)).toBe("10.213.0.0/26");
  expect(freeSubnet(ranges("10.213.0.9/24", "10.213.1.5/32"), 0)).toBe("10.213.1.64/26");
  expect(freeSubnet(ranges("10.213.128.0/17"), 0.99)).toBe("10.213.0.0/26");
});

test("a VPN that routes a whole pool moves the choice to the next", () => {
  expect(freeSubnet(ranges("10.0.0.0/8"), 0)).toBe("172.16.0.0/26");
  expect(freeSubnet(ranges("10.0.0.0/8", "172.16.0.0/12"), 0)).toBeUndefined();
});

test("routes are read without the default route and its halves", () => {
  const row = (destination, mask) => `eth0\t${destination}\t00000000\t0001\t0\t0\t0\t${mask}\t0\t0\t0`;
  const table = [
    "Iface\tDestination\tGateway \tFlags\tRefCnt\tUse\tMetric\tMask\t\tMTU\tWindow\tIRTT",
    ...[
      row("00000000", "00000000"),
      row("00000080", "00000080"),
      row("0000000A", "000000FF"),
      row("0001A8C0", "00FFFFFF"),
    ],
  ];
  expect(parseRoutes(table.join("\n"))).toEqual(ranges("10.0.0.0/8", "192.168.1.0/24"));
});
