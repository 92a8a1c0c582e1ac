# Serves the site, the command line and remote agents under one name, which you put into ingress.yaml.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - ingress.yaml
patches:
  # Traefik's provider for NGINX annotations reads these, and so does ingress-nginx.
  - target: { kind: Ingress }
    patch: |-
      apiVersion: networking.k8s.io/v1
      kind: Ingress
      metadata:
        name: any
        annotations:
          # The pods keep their TLS, and the proxy checks their certificate.
          nginx.ingress.kubernetes.io/proxy-ssl-secret: wolfleague/authority
          nginx.ingress.kubernetes.io/proxy-ssl-name: coordinator
          nginx.ingress.kubernetes.io/proxy-ssl-server-name: "on"
          nginx.ingress.kubernetes.io/proxy-ssl-verify: "on"
          # The coordinator has limits of its own, and stamps an upload's time as it arrives.
          nginx.ingress.kubernetes.io/proxy-body-size: "0"
          nginx.ingress.kubernetes.io/proxy-request-buffering: "off"
          nginx.ingress.kubernetes.io/proxy-read-timeout: "7200"
          nginx.ingress.kubernetes.io/proxy-send-timeout: "7200"
