site_name: gsaflow
site_description: Multi-objective optimisation of black-box functions, with gradients for free
site_dir: out/site
strict: true
use_directory_urls: false
exclude_docs: site/

theme:
  name: material
  font: false
  palette: { primary: blue grey }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [manual.css]
extra:
  polyfills: [iframe-worker.js]

# index.md, changelog.md and reference/ are made by docs/site/pages.py.
nav:
  - index.md
  - Simulators:
      - guide.md
      - posing.md
      - models.md
      - kinds.md
      - running.md
      - report.md
      - predictions.md
      - cli.md
      - optuna.md
      - pymoo.md
      - cookbook.md
  - Laboratories:
      - campaigns.md
      - problem-files.md
      - tables.md
  - Research:
      - tutorial.md
      - composing.md
      - operators.md
      - testing.md
      - studies.md
      - published.md
      - paper.md
      - paper-tables.md
  - The default:
      - method.md
      - performance.md
      - results-fronts.md
      - results-posed.md
      - results-discrete.md
      - results-rough.md
      - results-time.md
  - Reference:
      - reference/gsaflow.md
      - reference/gsaflow.ops.md
      - reference/gsaflow.recipes.md
      - reference/gsaflow.numerics.md
      - reference/gsaflow.benchmarks.md
      - reference/gsaflow.indicators.md
      - reference/gsaflow.stop.md
      - reference/gsaflow.study.md
      - reference/gsaflow.testing.md
      - reference/gsaflow.optuna.md
      - store.md
      - glossary.md
  - Project:
      - contributing.md
      - changelog.md

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

hooks: [docs/site/pages.py, docs/site/maths.py, docs/site/reference.py]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            show_source: false
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }

markdown_extensions:
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
