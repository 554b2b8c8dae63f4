"""What every other package stands on: checks, safe files, array namespaces, registries and the backend."""
