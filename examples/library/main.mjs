import { fileURLToPath } from "node:url";
import { connect } from "berth";

const client = await connect();
const path = fileURLToPath(new URL("../image", import.meta.url));
const berth = await client.up({ path, throwaway: true });
try {
  const { exitCode, stdout } = await berth.exec(["cat", "/tmp/greeting"]);
  console.log(exitCode, stdout.trim());
} finally {
  await berth.remove({ volumes: true });
  await client.close();
}
