/** What SQL may do besides reading the tables that it names, as far as its words tell. */

/** Only a setting with a dot in its name is surely neither the search path nor the role. */
const CHANGES_SESSION =
  /search_path|\b(set\s+(local\s+|session\s+)?|reset\s+|discard\s+)(schema|role|all|session)\b|\bset_config"?\s*\((?!\s*'\w+\.[\w.]+'\s*,)|\bdo\s+(\$|'|language)|\b(call|execute)\s/i;

const USES_TIME =
  /\b(now|(clock|statement|transaction)_timestamp)\s*\(|\b(current_(date|time|timestamp)|localtime(stamp)?)\b|'(now|today|tomorrow|yesterday)'::/i;

/** Whether names may mean other tables after it, or other rows may be visible. */
export const mayChangeSession = (sql: string): boolean => CHANGES_SESSION.test(sql);

export const usesTime = (sql: string): boolean => USES_TIME.test(sql);
