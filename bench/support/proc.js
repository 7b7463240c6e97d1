// What Linux's /proc says about processes.
import { readdirSync, readFileSync } from "node:fs";
import { sum } from "./statistics.js";

const MS_PER_TICK = 10;

function read(path) {
  try {
    return readFileSync(`/proc/${path}`, "utf8");
  } catch {
    // The process has just ended.
    return "";
  }
}

function stat(pid) {
  const text = read(`${pid}/stat`);
  const fields = text.slice(text.lastIndexOf(")") + 2).split(" ");
  const ticksToMs = (from) => sum(fields.slice(from, from + 2).map(Number)) * MS_PER_TICK;
  return { parent: Number(fields[1]), ownMs: ticksToMs(11), endedChildrenMs: ticksToMs(13) };
}

export const parentOf = (pid) => stat(pid).parent;

export const commandOf = (pid) => read(`${pid}/comm`).trim();

/** All threads together, in ticks of 10 ms. */
export const cpuMs = (pid) => stat(pid).ownMs;

/** For a single-threaded process and its children. Ticks are too coarse to add up over many idle processes. */
export function familyCpuMs(pid) {
  const children = readdirSync("/proc").filter((name) => /^\d+$/.test(name) && parentOf(name) === pid);
  const exactMs = (member) => Number.parseInt(read(`${member}/schedstat`), 10) / 1e6 || cpuMs(member);
  return sum([pid, ...children].map(exactMs)) + stat(pid).endedChildrenMs;
}

export const peakResidentMegabytes = (pid) => (Number(/VmHWM:\s*(\d+)/.exec(read(`${pid}/status`))?.[1]) * 1024) / 1e6;
