export const isUri = (path: string) => /^[a-z][\w+.-]*:\//i.test(path);
export const isS3 = (path: string) => /^s3a?:\/\//.test(path);

const WILDCARD = /[*?[{]/;

/** Whether the path can be read as a glob. A file may also have such characters in its name. */
export const hasWildcard = (path: string) => WILDCARD.test(path);

/** The part of a glob before its first wildcard, or the whole of a plain path. */
export const beforeWildcard = (path: string) => path.split(WILDCARD)[0] ?? path;
