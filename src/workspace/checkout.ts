/** The files that a branch's berth works on, in place of the project's own folder. */
export interface Checkout {
  kind: "clone" | "worktree" | "volume";
  /** Host path of the git root; absent for a volume. */
  folder?: string;
  volume?: string;
  /** The user's repository on the host, if there is one. */
  repository?: string;
  branch: string;
  /** The branch that it lands on. */
  base?: string;
  /** The commit of the base that it started from. */
  baseCommit?: string;
  note?: string;
}
