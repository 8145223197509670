import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  // The report's files are joined into one classic script.
  { files: ["src/report/*.js"], languageOptions: { sourceType: "script", globals: globals.browser } },
  { files: ["**/*.mjs"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
