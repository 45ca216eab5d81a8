import type { ContainerSettings, NetworkAttachment } from "../../blueprint/container.ts";
import { overlay, type Traced, trace } from "../../blueprint/layers.ts";
import { invalid, type Origin } from "../../errors.ts";
import { parseAddress, parseMacAddress } from "./addresses.ts";
import { cannotHonour, cut, parseChoice, parsePair, splitFields } from "./fields.ts";
import type { Use } from "./reader.ts";

/** Docker's modes, then Podman's. Any other word is the name of a network. */
const MODE = /^(?:host|none|default|container:.+|ns:.+|private|(?:bridge|slirp4netns|pasta)(?::.*)?)$/;

const ATTACHMENT_KEYS = {
  alias: (text) => ({ aliases: [text] }),
  ip: (text, origin) => ({ ipv4: parseAddress(text, origin, 4) }),
  ip6: (text, origin) => ({ ipv6: parseAddress(text, origin, 6) }),
  "link-local-ip": (text, origin) => ({ linkLocalIps: [parseAddress(text, origin)] }),
  "mac-address": (text, origin) => ({ macAddress: parseMacAddress(text, origin) }),
  "driver-opt": (text, origin) => ({ driverOptions: parsePair(text, origin) }),
} satisfies Record<string, (text: string, origin: Origin) => NetworkAttachment>;

type AttachmentKey = keyof typeof ATTACHMENT_KEYS;

/** What a network flag asks for. Without `network`, the attachment belongs to the first network. */
export interface NetworkRequest {
  network?: string;
  attachment?: NetworkAttachment;
}

function join(below: NetworkAttachment, above: NetworkAttachment): NetworkAttachment {
  return overlay({ values: below, origins: {} }, { values: above, origins: {} }).values;
}

export function parseAttachment(key: AttachmentKey, text: string, origin: Origin): NetworkRequest {
  return text === "" ? {} : { attachment: ATTACHMENT_KEYS[key](text, origin) };
}

/** The value of `--network`: a mode, a name, or fields such as `name=backend,alias=db`. */
export function parseNetwork(text: string, origin: Origin): NetworkRequest {
  const request: NetworkRequest = {};
  const keys = ["name", "gw-priority", ...(Object.keys(ATTACHMENT_KEYS) as AttachmentKey[])] as const;
  for (const field of MODE.test(text) || !text.includes("=") ? [`name=${text}`] : splitFields(text, origin)) {
    const [word, value = ""] = cut(field, "=");
    const key = parseChoice("network option", word.trim().toLowerCase(), keys, origin);
    if (key === "gw-priority") throw cannotHonour(key, "the engine picks the gateway", origin);
    if (key === "name") request.network = value.trim();
    else request.attachment = join(request.attachment ?? {}, ATTACHMENT_KEYS[key](value.trim(), origin));
  }
  if (request.network) return request;
  throw invalid(`The network "${text}" has no name`, origin, "Give a network's name, or host, none or bridge.");
}

/** Settles what the network flags mean together, since `--ip` may come before its `--network`. */
export function networkSettings(uses: Use<NetworkRequest>[]): Traced<ContainerSettings> {
  const first = uses.find(({ values }) => values.network)?.values.network ?? "default";
  const attachments = new Map<string, NetworkAttachment>();
  const layers: Traced<ContainerSettings>[] = [];
  for (const { name, values, origin } of uses) {
    const { network = first, attachment } = values;
    if (network !== first && (MODE.test(network) || MODE.test(first))) {
      const hint = "Keep one: only networks that have names of their own can be combined.";
      throw invalid(`The networks "${first}" and "${network}" exclude each other`, origin, hint);
    }
    if (attachment && MODE.test(network)) {
      throw invalid(`${name} needs a named network, not "${network}"`, origin, "Add --network NAME.");
    }
    if (attachment) attachments.set(network, join(attachments.get(network) ?? {}, attachment));
  }
  for (const { values, origin } of uses) {
    const { network } = values;
    if (network === undefined || network === "default") continue;
    const networks = { [network]: attachments.get(network) ?? {} };
    layers.push(trace<ContainerSettings>(MODE.test(network) ? { networkMode: network } : { networks }, origin));
  }
  return overlay(...layers);
}
