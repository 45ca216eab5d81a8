import type { AgentProfile } from "./profile.ts";

/** For agents that are written in JavaScript, so that the project's image needs no Node. */
const NODE_PACKAGE = "node-linux-{arch}@22";
const NODE = "{modules}/node-linux-{arch}/bin/node";

const ANTHROPIC_KEY = "ANTHROPIC_API_KEY@api.anthropic.com";
const OPENAI_KEY = "OPENAI_API_KEY@api.openai.com";
const GEMINI_KEY = "GEMINI_API_KEY@generativelanguage.googleapis.com";
const PROVIDER_KEYS = [ANTHROPIC_KEY, OPENAI_KEY, GEMINI_KEY, "OPENROUTER_API_KEY@openrouter.ai"];

export const BUILT_IN: Readonly<Record<string, Partial<AgentProfile>>> = {
  claude: {
    npm: ["@anthropic-ai/claude-code-linux-{arch}"],
    command: ["{modules}/@anthropic-ai/claude-code-linux-{arch}/claude", "--dangerously-skip-permissions"],
    headless: ["--print", "{args}", "--", "{prompt}"],
    resume: ["--continue"],
    allow: ["claude"],
    secrets: [ANTHROPIC_KEY, "CLAUDE_CODE_OAUTH_TOKEN@api.anthropic.com"],
    env: { CLAUDE_CONFIG_DIR: "~/.claude", CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1", DISABLE_AUTOUPDATER: "1" },
    login: "~/.claude",
  },
  codex: {
    npm: [NODE_PACKAGE, "@openai/codex"],
    command: [NODE, "{modules}/@openai/codex/bin/codex.js", "--dangerously-bypass-approvals-and-sandbox"],
    headless: ["exec", "{args}", "--", "{prompt}"],
    resume: ["resume", "--last"],
    allow: ["codex"],
    secrets: ["CODEX_API_KEY@api.openai.com"],
    login: "~/.codex",
  },
  gemini: {
    npm: [NODE_PACKAGE, "@google/gemini-cli"],
    command: [NODE, "{modules}/@google/gemini-cli/bundle/gemini.js", "--approval-mode=yolo"],
    headless: ["--prompt={prompt}"],
    resume: ["--resume", "latest"],
    allow: ["gemini"],
    secrets: [GEMINI_KEY],
    env: { GEMINI_CLI_TRUST_WORKSPACE: "true" },
    login: "~/.gemini",
  },
  opencode: {
    npm: ["opencode-linux-{arch}"],
    command: ["{modules}/opencode-linux-{arch}/bin/opencode"],
    headless: ["run", "{args}", "--", "{prompt}"],
    resume: ["--continue"],
    allow: ["opencode"],
    secrets: PROVIDER_KEYS,
    env: { OPENCODE_PERMISSION: '{"*":"allow"}', OPENCODE_DISABLE_AUTOUPDATE: "1" },
    login: "~/.local/share/opencode",
  },
  aider: {
    run: ["python3 -m venv /opt/aider", "/opt/aider/bin/pip install --no-cache-dir aider-chat"],
    command: ["/opt/aider/bin/aider", "--yes-always", "--no-check-update", "--analytics-disable"],
    headless: ["--message={prompt}"],
    resume: ["--restore-chat-history"],
    allow: ["aider"],
    secrets: PROVIDER_KEYS,
    login: "~/.aider",
  },
};
