// ESLint checks the same scripts as tsc. It runs in the repository's top folder.
import {readFileSync} from "node:fs"
import js from "@eslint/js"
import globals from "globals"

const {exclude} = JSON.parse(readFileSync(new URL("tsconfig.json", import.meta.url), "utf8"))

export default [
  {ignores: exclude.map((path) => path.replace("../../", ""))},
  js.configs.recommended,
  {languageOptions: {globals: globals.browser}, rules: {"no-empty": ["error", {allowEmptyCatch: true}]}},
]
