# See docs/kubernetes.md. Make the secrets first: deploy/make-secrets deploy/kubernetes/secrets
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: wolfleague
resources:
  - namespace.yaml
  - coordinator.yaml
  - worker.yaml
  - network.yaml
# The overlays. Take the # off those that you want.
components:
  # - overlays/autoscaling
  # - overlays/ingress
  # - overlays/remote
  # - overlays/one-node
# Give each a newName in your own registry.
images:
  - name: wolfleague-coordinator
    newTag: 0.2.0
  - name: wolfleague-worker
    newTag: 0.2.0
secretGenerator:
  - name: coordinator
    files:
      - secrets/database_url
      # The authority of your Postgres's certificate.
      - database_ca=secrets/ca_cert
      - secrets/coordinator_cert
      - secrets/coordinator_key
      - secrets/organizer_token
      - secrets/worker_token
  - name: worker
    files:
      - secrets/ca_cert
      - secrets/worker_token
  # The overlays remote and ingress use these two. Kustomize lets only this file read the folder of secrets.
  - name: remote
    files:
      - secrets/ca_cert
      - secrets/coordinator_cert
      - secrets/coordinator_key
      - secrets/worker_token
  - name: authority
    files:
      - ca.crt=secrets/ca_cert
    options: { disableNameSuffixHash: true }
