"""The models that describe answers in the OpenAPI document."""
