import { isWithin } from '../coordinator/index.js';

/** CAPIO_DIR, or a directory in it that is a link or a mount. */
export interface Volume {
  readonly directory: string;
  readonly shared: boolean;
}

export function isSharedIn(volumes: readonly Volume[], path: string): boolean {
  let nearest: Volume | undefined;
  for (const volume of volumes) {
    const isNearer = volume.directory.length >= (nearest?.directory.length ?? 0);
    if (isNearer && isWithin(path, volume.directory)) nearest = volume;
  }
  return !!nearest?.shared;
}
