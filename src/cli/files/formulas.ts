// A spreadsheet set to another separator splits inside a quoted cell, so a formula can also start after any of those.
const START = String.raw`(?<=^|[,;\t\r\n])`;
const FORMULA = String.raw`(?=[\s"']*[=+\-@＝＋－＠]|'*[\t\r])`;

const UNGUARDED = new RegExp(`${START}${FORMULA}`, "g");
const GUARDED = new RegExp(`${START}'${FORMULA}`, "g");

/** Puts an apostrophe before whatever could be run. Text that has one there already gets another, so this can be undone. */
export const guardFormulas = (text: string): string => text.replace(UNGUARDED, "'");

export const unguardFormulas = (text: string): string => text.replace(GUARDED, "");
