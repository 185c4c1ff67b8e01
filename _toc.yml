format: jb-book
root: book/intro
parts:
  - caption: Start
    chapters:
      - file: book/quick_start
  - caption: The paper
    chapters:
      - file: book/intuition
      - file: book/algorithm
      - file: book/theory_checks
      - file: book/regression_simulations
      - file: book/arch_simulations
      - file: book/oxford_man
      - file: book/differences
  - caption: What lrcv adds
    chapters:
      - file: book/power
      - file: book/small_samples
      - file: book/bootstrap
  - caption: Use
    chapters:
      - file: book/your_regression
      - file: book/your_ordering
      - file: book/your_volatility
      - file: book/your_variances
      - file: book/your_moments
      - file: book/your_likelihood
      - file: book/your_study
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/warnings
      - file: book/audit
      - file: book/long_studies
      - file: book/benchmarks
      - file: book/api
        sections:
          - file: book/api/regression
          - file: book/api/volatility
          - file: book/api/mixed
          - file: book/api/other_models
          - file: book/api/results
          - file: book/api/critical_values
          - file: book/api/studies
          - file: book/api/limits
      - file: book/versions
      - file: book/bibliography
