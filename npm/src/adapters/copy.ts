/** Frameworks mark their objects by prototype and by hidden keys, which a spread would lose. */
export function copyWith<T extends object>(original: T, changes: Partial<T>): T {
  return Object.create(Object.getPrototypeOf(original), {
    ...Object.getOwnPropertyDescriptors(original),
    ...Object.getOwnPropertyDescriptors(changes),
  });
}
