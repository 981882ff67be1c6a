import * as fs from "node:fs";
import * as paths from "node:path";
import { describeError } from "./errors.ts";
import type { Disk, Folders, Limits, Source } from "./platform.ts";

/** As many links as Linux follows in one path. */
const MAX_LINKS = 40;

export const nodeDisk: Disk = { snapshot, realPath };

/** Outside Windows a `\` may be in a link's name, or meant as a separator: both are followed. */
function realPath(root: string, path: string): string {
  const real = follow(paths.resolve(root, path), { links: 0 });
  const separated = real.replaceAll("\\", paths.sep);
  return separated === real ? real : follow(separated, { links: 0 });
}

function snapshot(rootDir: string, { fileNames, fileBytes }: Limits): Folders {
  const given = paths.resolve(rootDir);
  const root = fs.realpathSync.native(given);
  const files: Source[] = [];
  // Linked folders are not entered: a path through one is governed by where it really leads.
  const folders = [""];
  for (const folder of folders) {
    let entries: fs.Dirent[] = [];
    try {
      entries = fs.readdirSync(paths.join(root, folder), { withFileTypes: true });
    } catch (error) {
      if (folder === "") throw error;
      // It may hold a policy, so nothing below it can be decided.
      files.push({ name: folder + fileNames[0], content: describeError(error) });
    }
    for (const entry of entries) {
      const name = folder + entry.name;
      if (fileNames.includes(entry.name))
        files.push({ name, content: read(root, name, fileBytes) });
      if (entry.isDirectory()) folders.push(`${name}/`);
    }
  }
  return { files, rootPaths: [given, root] };
}

/** At most one byte more than the limit, or else why the file cannot be read. */
function read(root: string, name: string, limit: number): Source["content"] {
  let descriptor: number | undefined;
  try {
    const real = fs.realpathSync.native(paths.join(root, name));
    if (!real.startsWith(paths.join(root, paths.sep))) return "it is a link that leaves the root";
    // Checked before opening, since opening a named pipe would wait for a writer.
    const stats = fs.statSync(real);
    if (!stats.isFile()) return "it is not a regular file";
    if (stats.size <= limit) return fs.readFileSync(real);
    descriptor = fs.openSync(real, "r");
    const bytes = new Uint8Array(limit + 1);
    fs.readSync(descriptor, bytes);
    return bytes;
  } catch (error) {
    return describeError(error);
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}

/** Like `realpath`, but also for a file yet to be made, which a dangling link may put anywhere. */
function follow(path: string, followed: { links: number }): string {
  try {
    return fs.realpathSync.native(path);
  } catch (error) {
    if (!isAbsent(error) || paths.dirname(path) === path) throw error;
  }
  const parent = follow(paths.dirname(path), followed);
  const real = paths.join(parent, paths.basename(path));
  if (!isLink(real)) return real;
  if (++followed.links > MAX_LINKS) throw new Error("too many levels of symbolic links");
  const target = fs.readlinkSync(real);
  // Not `join`, which would cancel a `..` against a name that is itself a link.
  return follow(paths.isAbsolute(target) ? target : parent + paths.sep + target, followed);
}

function isLink(path: string): boolean {
  try {
    return fs.lstatSync(path).isSymbolicLink();
  } catch (error) {
    if (isAbsent(error)) return false;
    throw error;
  }
}

function isAbsent(error: unknown): boolean {
  const { code } = error as { code?: string };
  return code === "ENOENT" || code === "ENOTDIR";
}
