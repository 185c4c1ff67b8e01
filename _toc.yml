format: jb-book
root: book/intro
parts:
  - caption: Evidence
    chapters:
      - file: book/oxford_man
  - caption: Reference
    chapters:
      - file: book/api
      - file: book/bibliography
