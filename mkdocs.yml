site_name: qiskit-wmc
site_description: Numbers from quantum circuits and Hamiltonians, by weighted model counting
strict: true
use_directory_urls: false  # so that pages open from the disk too; search needs a server
hooks: [manual/site.py]
extra_css: [site.css]
not_in_nav: |
  /examples/*
  /licence.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue grey
    accent: blue

plugins:
  - search:
      separator: '[\s\-.,:()\[\]]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
            docstring_section_style: list
            extensions: [manual/griffe_extension.py]
            heading_level: 2
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            preload_modules: [tn_backend]
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight: {default_lang: python, pygments_lang_class: true}
  - pymdownx.superfences

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/heat-capacity.md
      - tutorials/large-circuit.md
      - tutorials/verified-transpilation.md
      - tutorials/vqe.md
      - tutorials/qaoa-on-a-device.md
  - Background:
      - idea.md
      - glossary.md
      - accuracy.md
      - How a method is chosen: solver.md
      - limits.md
      - performance.md
      - paper.md
  - Hamiltonians:
      - thermal.md
      - compression.md
      - sparse-graphs.md
      - monte-carlo.md
      - models.md
  - Circuits:
      - circuits.md
      - gradients.md
      - clifford.md
      - matrix-product-states.md
      - graph-states.md
      - sampling.md
      - noise.md
      - backend.md
      - transpiled-circuits.md
      - transpiler.md
  - Expressions and formulas:
      - dirac.md
      - wcnf.md
      - export.md
      - counters.md
  - Files and the command:
      - command-line.md
      - file-formats.md
      - circuit-files.md
  - API:
      - api.md
  - Development:
      - architecture.md
      - contributing.md
      - changelog.md
