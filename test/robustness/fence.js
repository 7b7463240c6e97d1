// Loaded into the server under test: whatever a generated request says, it connects only to what the test started.
import { Socket } from "node:net";

const allowed = process.env.FENCE_ALLOWS.split(" ");
const { connect } = Socket.prototype;

Socket.prototype.connect = function (...args) {
  const [first, second] = Array.isArray(args[0]) ? args[0] : args;
  const target = typeof first === "object" ? `${first.host}:${first.port}` : `${second}:${first}`;
  if (allowed.includes(target)) return connect.apply(this, args);
  process.stderr.write(`fenced off: ${target}\n`);
  return this.destroy(new Error("fenced off"));
};
