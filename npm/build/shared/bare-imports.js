/**
 * No chunk has side effects, so bundlers warn of an import that takes nothing from one. Spaces keep
 * the columns that coverage maps.
 */
export function withoutBareImports(code) {
  return code.replace(/import"\.\/chunk-\w+\.js";/g, ({ length }) => ' '.repeat(length));
}
