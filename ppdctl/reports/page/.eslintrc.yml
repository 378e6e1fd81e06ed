root: true
extends: eslint:recommended
env: { browser: true, es6: true }
parserOptions: { ecmaVersion: 2020 }
rules:
  # The files share one scope, and tsc checks the names in it.
  no-undef: "off"
  no-unused-vars: [error, { vars: local }]
  eqeqeq: error
  no-eval: error
  no-var: error
  prefer-const: error
  semi: error
  max-len: [error, { code: 120, tabWidth: 8 }]
  max-lines-per-function: [error, 45]
  # The program's strings must never be parsed as markup.
  no-restricted-properties:
    - error
    - { property: innerHTML }
    - { property: outerHTML }
    - { property: insertAdjacentHTML }
    - { object: document, property: write }
