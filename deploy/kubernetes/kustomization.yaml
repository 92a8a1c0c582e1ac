# See docs/deployment.md. Make the secrets first: deploy/make-secrets deploy/kubernetes/secrets
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: wolfleague
resources:
  - namespace.yaml
  - coordinator.yaml
  - worker.yaml
  - network.yaml
# Give each a newName in your own registry.
images:
  - name: wolfleague-coordinator
    newTag: latest
  - name: wolfleague-worker
    newTag: latest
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
