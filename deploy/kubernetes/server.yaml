# The map server. docs/deploy.md says how to give it its two secrets and its map.
apiVersion: v1
kind: Service
metadata:
  name: pilotage-server
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: pilotage-server
  ports:
    - {name: grpc, port: 7400, targetPort: grpc}
    - {name: https, port: 7401, targetPort: https}
---
# For vehicles. It has to pass TCP through, as the server reads their certificates.
apiVersion: v1
kind: Service
metadata:
  name: pilotage-vehicles
spec:
  type: LoadBalancer
  selector:
    app.kubernetes.io/name: pilotage-server
  ports:
    - {name: grpc, port: 7400, targetPort: grpc}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pilotage-server
spec:
  serviceName: pilotage-server
  # A second replica would keep a second map. For several servers, see replicated/.
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pilotage-server
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pilotage-server
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 7400
        runAsGroup: 7400
        fsGroup: 7400
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # Holds a new pod open, so that a map can be put on its volume.
        - name: wait-for-map
          image: pilotage:0.1.0
          command: [sh, -c, "until [ -e /var/lib/pilotage/server/map/FORMAT ]; do sleep 5; done"]
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: map, mountPath: /var/lib/pilotage/server}
            - {name: scratch, mountPath: /tmp}
      containers:
        - name: server
          image: pilotage:0.1.0
          # Half of the volume, which also holds the tiles.
          args: [--retain-mb=10240]
          ports:
            - {name: grpc, containerPort: 7400}
            - {name: https, containerPort: 7401}
          startupProbe:
            httpGet: {scheme: HTTPS, port: https, path: /healthz}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {scheme: HTTPS, port: https, path: /healthz}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {scheme: HTTPS, port: https, path: /readyz}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
          securityContext: *confined
          volumeMounts:
            - {name: map, mountPath: /var/lib/pilotage/server}
            - {name: scratch, mountPath: /tmp}
            # Whole folders, as a subPath would not follow a renewed secret.
            - {name: tls, mountPath: /run/pilotage/tls, readOnly: true}
            - {name: http, mountPath: /run/pilotage/http, readOnly: true}
      volumes:
        - name: scratch
          emptyDir: {}
        - name: tls
          secret: {secretName: pilotage-server-tls, defaultMode: 0440}
        - name: http
          secret: {secretName: pilotage-server-http, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: map
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
