# A worker for the natural-language division. It runs no bundles, so it may face the public.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - remote.yaml
