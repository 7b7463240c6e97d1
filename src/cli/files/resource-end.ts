import { type LapseClient, Status } from "../../client/index.js";
import { patiently } from "./patiently.js";

/** When a resource ended: null if it is live, and undefined if that is not known, or not to this key. */
export const endOfResource = (client: LapseClient, sourceId: string, ref: string): Promise<Date | null | undefined> =>
  patiently(() => client.signals.getResource({ sourceId, ref })).then(
    ({ resource }) => resource?.terminalAt ?? null,
    (error) => {
      if (error.code === Status.NOT_FOUND || error.code === Status.PERMISSION_DENIED) return undefined;
      throw error;
    },
  );
