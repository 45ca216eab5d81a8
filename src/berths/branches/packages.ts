/** What Berth knows of a package manager. */
export interface PackageManager {
  /** Any of these, in the project's folder, shows that it is in use. */
  lockfiles: string[];
  /** Other files that decide what it installs. */
  manifests?: string[];
  /** The variables that say where it keeps downloads. */
  caches: string[];
  /** The folder in the project that it installs to. */
  installs?: string;
}

const NODE = { manifests: ["package.json", ".npmrc", ".yarnrc.yml", ".nvmrc"], installs: "node_modules" };
const PYTHON = { manifests: ["pyproject.toml", ".python-version"], installs: ".venv" };

const PACKAGE_MANAGERS: PackageManager[] = [
  { lockfiles: ["package-lock.json", "npm-shrinkwrap.json"], caches: ["npm_config_cache"], ...NODE },
  { lockfiles: ["pnpm-lock.yaml"], caches: ["npm_config_store_dir"], ...NODE },
  // Not YARN_CACHE_FOLDER, which would take the place of a cache that the project keeps in git.
  { lockfiles: ["yarn.lock"], caches: ["YARN_GLOBAL_FOLDER"], ...NODE },
  { lockfiles: ["bun.lock", "bun.lockb"], caches: ["BUN_INSTALL_CACHE_DIR"], ...NODE },
  { lockfiles: ["requirements.txt", "Pipfile.lock"], caches: ["PIP_CACHE_DIR", "UV_CACHE_DIR"], ...PYTHON },
  { lockfiles: ["uv.lock"], caches: ["UV_CACHE_DIR"], ...PYTHON },
  { lockfiles: ["poetry.lock"], caches: ["POETRY_CACHE_DIR"], ...PYTHON },
  { lockfiles: ["composer.lock"], manifests: ["composer.json"], caches: ["COMPOSER_CACHE_DIR"], installs: "vendor" },
  { lockfiles: ["Gemfile.lock"], manifests: ["Gemfile"], caches: ["BUNDLE_USER_CACHE"], installs: "vendor/bundle" },
  { lockfiles: ["go.sum"], caches: ["GOMODCACHE", "GOCACHE"] },
];

/** Where a project's branches have the volume that they share. */
export const CACHE_FOLDER = "/var/cache/berth";

export function managersAmong(files: string[]): PackageManager[] {
  return PACKAGE_MANAGERS.filter(({ lockfiles }) => lockfiles.some((name) => files.includes(name)));
}
