# For a trial on a small cluster. Entrants' code may then run on the same node as a coordinator.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: { kind: Deployment, name: worker }
    patch: |-
      - { op: remove, path: /spec/template/spec/affinity }
      - op: replace
        path: /spec/template/spec/containers/0/resources
        value:
          requests: { cpu: 100m, memory: 512Mi, ephemeral-storage: 1Gi }
          limits: { cpu: "1", memory: 4Gi, ephemeral-storage: 21Gi }
  - target: { kind: Deployment, name: coordinator|remote }
    patch: |-
      - op: replace
        path: /spec/template/spec/containers/0/resources/requests
        value: { cpu: 100m, memory: 256Mi, ephemeral-storage: 512Mi }
