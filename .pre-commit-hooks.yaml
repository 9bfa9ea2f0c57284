- id: qspec-validate
  name: Validate qspec specs
  description: Reports every error in the changed specs. Other YAML files are skipped.
  entry: qspec validate --only-specs
  language: python
  types: [yaml]
