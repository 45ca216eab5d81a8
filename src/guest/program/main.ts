import { keepHeapSmall } from "./memory.ts";

// The one program inside. With no argument it is the guest.
const [role, ...args] = process.argv.slice(2);

// Out of the way of `pkill node`, and of the debugger that SIGUSR1 would open.
process.title = role === "hold" ? "berth-holder" : "berth-guest";
process.on("SIGUSR1", () => {});

async function main(): Promise<void> {
  if (role === "helper") return (await import("./helper-command.ts")).runHelper(args[0] ?? "", args.slice(1));
  if (role === "hold") return (await import("./holder.ts")).runHolder();
  if (role === "orphan") return (await import("./detached.ts")).spawnApart(args, 3).unref();
  (await import("./serve.ts")).serve();
}

keepHeapSmall();
void main();
