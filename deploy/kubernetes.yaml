# Three silos on PostgreSQL, with mutual TLS. Set the image, and make two secrets first:
#
#   kubectl create secret generic sluice --from-literal=postgres='CONNECTION' --from-literal=api-key='KEY'
#   kubectl create secret generic sluice-tls --from-file=tls.crt --from-file=tls.key --from-file=ca.crt
#
# Clients in the namespace use --connect sluice:30000, with a certificate from the same authority.
#
# For Azure Table Storage, change Sluice__Postgres below to Sluice__Azure, and its secret's key to azure. With a service URI,
# federate a managed identity with the service account below, and put its client id there. Nothing else needs that account.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: sluice
  annotations:
    azure.workload.identity/client-id: ""
---
apiVersion: v1
kind: Service
metadata:
  name: sluice
spec:
  # Headless, so that the name resolves to every silo: a client needs to reach each gateway by itself.
  clusterIP: None
  selector:
    app.kubernetes.io/name: sluice
  ports:
    - { name: gateway, port: 30000 }
    - { name: http, port: 5080 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sluice
spec:
  replicas: 3
  minReadySeconds: 10
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  selector:
    matchLabels:
      app.kubernetes.io/name: sluice
  template:
    metadata:
      labels:
        app.kubernetes.io/name: sluice
        # Without this label a pod gets no token for its workload identity. A connection string needs none.
        azure.workload.identity/use: "true"
    spec:
      serviceAccountName: sluice
      # Sluice:DrainTime (20 s) for running items, 20 s for handing grains over, and a margin.
      terminationGracePeriodSeconds: 50
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 1654
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: sluice
      containers:
        - name: silo
          image: sluice:0.1.0
          env:
            - name: Sluice__Postgres
              valueFrom:
                secretKeyRef: { name: sluice, key: postgres }
            - name: Sluice__ApiKey
              valueFrom:
                secretKeyRef: { name: sluice, key: api-key }
            - name: Sluice__Advertise
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            - { name: Sluice__Tls__Certificate, value: /tls/tls.crt }
            - { name: Sluice__Tls__Key, value: /tls/tls.key }
            - { name: Sluice__Tls__Authority, value: /tls/ca.crt }
          ports:
            - { name: silo, containerPort: 11111 }
            - { name: gateway, containerPort: 30000 }
            - { name: http, containerPort: 5080 }
          startupProbe:
            httpGet: { path: /health/live, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /health/live, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /health/ready, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          # No CPU limit: a throttled silo misses its peers' probes.
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: tls
          secret: { secretName: sluice-tls, defaultMode: 288 }
        - name: tmp
          emptyDir: {}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sluice
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: sluice
