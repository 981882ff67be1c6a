name: weather
version: 1.2.0
description: Forecasts for a city
author: team@example.com
plugin_type: integration
artifact_sha256: "b57b236c9bcd2a61fcd627b69ae2d7a6eb5bc13f2dc25311348ee08df43bc0c4"
signature: "KjRK+uVQY+rx0Ae5ZhZDv9EoeT1lTbcEHDnf0piXvWnbnUxTqVObup9llT4RAksdUi6QUU8qmT9qsPSasI+EAg=="
