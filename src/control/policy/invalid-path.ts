/** Says why a candidate path is not valid. */
export class InvalidPath extends Error {}
