site_name: jaxtail
site_description: Heavy-tailed losses on JAX
strict: true
validation: { omitted_files: warn, unrecognized_links: warn, anchors: warn }

theme:
  name: material
  font: false
  features: [content.code.copy]

extra_css: [tables.css]

markdown_extensions: [md_in_html, pymdownx.highlight, pymdownx.superfences, pymdownx.details]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: [ok, message, to_dict]
            members_order: source
            separate_signature: true
            filters: ["!^_"]
            docstring_options: { warn_missing_types: false }
            extensions: [docs/fence_examples.py]

hooks: [docs/run_examples.py]

exclude_docs: "*.py"

nav:
  - index.md
  - start.md
  - claims.md
  - fitting.md
  - layers.md
  - further.md
  - command-line.md
  - accuracy.md
  - Reference:
      - reference/jobs.md
      - reference/claims.md
      - reference/tails.md
      - reference/uncertainty.md
      - reference/distributions.md
      - reference/models.md
      - reference/risk.md
      - reference/series.md
      - reference/plots.md
      - reference/status.md
  - Appendix:
      - appendix/methods.md
      - appendix/automatic-fit.md
      - appendix/evidence.md
      - appendix/benchmarks.md
      - The papers' studies:
          - appendix/studies.md
          - appendix/studies/kernel_errors.md
          - appendix/studies/underreported_years.md
          - appendix/studies/layer_validation.md
          - appendix/studies/tail_errors.md
          - appendix/studies/corrected_densities.md
          - appendix/studies/filtered_densities.md
          - appendix/studies/expert_opinion.md
          - appendix/studies/bias_reduction.md
          - appendix/studies/quantile_intervals.md
          - appendix/departures.md
      - appendix/other-packages.md
      - appendix/contributing.md
